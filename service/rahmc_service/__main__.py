from rahmc_service.cli import main

main()
