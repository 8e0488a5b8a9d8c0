"""What a program calls: run, load, simulate, evaluate and compare."""
