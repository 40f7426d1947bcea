from syncsearch.cli import main

main()
