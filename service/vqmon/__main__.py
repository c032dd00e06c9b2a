from vqmon.cli.app import main

main()
