from qembench._cli import main

main()
