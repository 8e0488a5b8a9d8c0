"""What any kind of study can show: figures, tables, charts and its status."""
