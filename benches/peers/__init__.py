"""Runs ksweep beside other programs on the same problems. Start it with benches/compare."""
