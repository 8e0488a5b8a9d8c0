"""The what-ifs of an imaginary fab, whose log and truths come from another simulator."""

# Lots a week, changes, and the true mean cycle time and its 95th percentile in hours.
CASES = {
    "as logged": (100, {}, 27.3, 41.9),
    "75 lots a week": (75, {}, 23.8, 34.2),
    "110 lots a week": (110, {}, 30.7, 50.4),
    "a fourth LITHO tool": (100, {"station": {"LITHO": {"machines": 4}}}, 25.0, 35.9),
}
