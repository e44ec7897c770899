"""Files for other programs: fields for ParaView, and S-parameters for circuit simulators."""
