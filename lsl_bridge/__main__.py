from lsl_bridge.cli import main

main(prog_name="lsl-bridge")
