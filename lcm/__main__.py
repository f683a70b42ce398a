from lcm.cli.main import main

main()
