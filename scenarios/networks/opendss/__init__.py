"""Reads an OpenDSS script: its own engine solves it, and the solved circuit becomes tables.

First, in a process of its own (`engine` starts it, and `engine_process` is its program):

1. `syntax` splits the script into words, and `script` plays the safe commands to OpenDSS, most of
   them in `batches`. `stated` records which properties the script really gives, and not defaults.
2. `normal_state` moves the switches to their normal positions, and `solving` solves the circuit.
3. `shape_sampling` takes the hourly values of the shapes. `elements` describes the rest, and
   `solution` returns all this as plain data.

Then, in the caller's process (`reader`):

4. `circuit` holds the elements, with what their `codes` state, and finds phases and voltage levels
   by following their `joins`.
5. `wires` and `wire_matrices` make the lines. `transformer_units`, `banks` and `transformers` make
   the transformers. `branch_data` gives both their ratings and failure rates. `regulators` and
   `regulator_settings` add the controls of taps.
6. `devices` and `device_settings` make the switches.
7. `injections` makes the sources, loads, generators and capacitors. `power` works out their power
   in each hour, and `profile_rows` turns that into rows with profiles. `switched_capacitors` adds
   the controls of capacitors. It shares `controls` with the regulators.
8. `branch_defaults` and `injection_defaults` note where a default of OpenDSS reached the tables.
9. `agreement` compares the power flow of the tables with that of OpenDSS.
"""
