from fabcurve._cli import main

main()
