from basinkit.cli import main

main()
