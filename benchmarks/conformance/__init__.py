"""Examples of the Modelica Standard Library, run in cosim and its peers against omc's solver."""
