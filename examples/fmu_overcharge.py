"""Runs an exported chip in FMPy, with one cell stepped to 4.4 V after half a second.

protemu export IP3255AAV --fmu chip.fmu
python fmu_overcharge.py chip.fmu
"""

import sys

import numpy as np
from fmpy import simulate_fmu

cell = np.array([(0, 3.7), (0.5, 3.7), (0.5, 4.4)], dtype=[("time", float), ("cell1_v", float)])
last = simulate_fmu(sys.argv[1], stop_time=3, output_interval=0.01, input=cell)[-1]
print(f"CO is {'on' if last['co_on'] else 'off'} since {last['co_edge_s']:.6f} s")
