model Room "A heated room that loses heat through its walls"
  parameter Real capacity(unit = "J/K") = 2e5;
  parameter Real conductance(unit = "W/K") = 80;
  input Real heat(unit = "W", start = 0);
  input Real outside(unit = "degC", start = 5);
  output Real temperature(unit = "degC", start = 15, fixed = true);
equation
  capacity * der(temperature) = heat - conductance * (temperature - outside);
  annotation(experiment(StopTime = 9000, Interval = 30));
end Room;
