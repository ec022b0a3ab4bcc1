from benchmarks.runners.plans.command import main

main()
