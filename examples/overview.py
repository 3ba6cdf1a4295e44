"""The README's picture: three questions about one model."""

import pestpulse as pp
from figures import grid, panels, save

model = pp.preset("density-dependent")
figure, (path, branches, basins) = panels(1, 3)
model.simulate(until=60).plot(ax=path).set_title("What happens?")
model.continuation("T", (1, 10), start="pest-free").plot("x", of="max", ax=branches).set_title("And as T changes?")
model.basins({"x": grid(0.01, 50, 300), "y": grid(0.01, 50, 300)}).plot(ax=basins).set_title("From which starts?")
save(figure, "overview", "")
