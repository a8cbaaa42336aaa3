from oddwalk.cli import main

main()
