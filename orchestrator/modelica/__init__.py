"""Compile Modelica models to FMUs with OpenModelica, and keep them for as long as they fit."""
