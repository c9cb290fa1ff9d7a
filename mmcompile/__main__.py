from mmcompile._cli import main

main()
