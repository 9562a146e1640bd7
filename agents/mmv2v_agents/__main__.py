from mmv2v_agents.cli import main

main()
