from brood_dist.cli.main import main

main()
