from vnfpp.cli import main

main()
