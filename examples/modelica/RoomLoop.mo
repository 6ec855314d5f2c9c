model RoomLoop "The room under a sampled PI controller, wholly in Modelica"
  parameter Real kp = 600, ti = 900, period = 30, setpoint = 21;
  Room room(heat = heat, outside = 5);
  discrete Real integral(start = 0, fixed = true), heat(start = 0, fixed = true);
equation
  when sample(0, period) then
    integral = pre(integral) + kp / ti * (setpoint - room.temperature) * period;
    heat = kp * (setpoint - room.temperature) + integral;
  end when;
  annotation(experiment(StopTime = 9000, Interval = 30, Tolerance = 1e-8));
end RoomLoop;
