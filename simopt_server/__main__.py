from simopt_server.cli.main import main

main()
