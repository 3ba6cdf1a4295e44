"""Times a slider in the browser: from its move until the new trajectory and verdict have been painted."""

import statistics
import time

import pestpulse as pp

from browser import chromium, opened

MOVES = 30
MOVE = """async ([name, value]) => {
    const changed = property => new Promise(done => {
        const once = () => { property.change.disconnect(once); done() }
        property.change.connect(once)
    })
    const awaited = [changed(named("flow").properties.data)]
    if (!named("verdict").text.startsWith("No verdict")) awaited.push(changed(named("verdict").properties.text))
    const began = performance.now()
    named("slider " + name).value = value
    await Promise.race([Promise.all(awaited), new Promise(done => setTimeout(done, 2000))])
    await Bokeh.index.find_one(named("flow chart")).ready
    await new Promise(done => requestAnimationFrame(() => setTimeout(done)))
    return performance.now() - began
}"""


def main() -> None:
    print("| Preset | Median, ms | Nine in ten within |\n|---|--:|--:|")
    with chromium() as browser:
        for preset in pp.presets():
            model = pp.preset(preset)
            explorer, (name, value) = model.explore(browser=False), next(iter(model.parameters.items()))
            page, times = opened(browser, explorer.url), []
            time.sleep(2)
            for k in range(MOVES):
                times.append(page.evaluate(MOVE, [name, value * (0.8 + 0.4 * (k + 0.5) / MOVES)]))
                time.sleep(0.1)
            print(
                f"| {preset} | {statistics.median(times):.0f} | {statistics.quantiles(times, n=10)[-1]:.0f} |",
                flush=True,
            )
            page.close()
            explorer.close()


if __name__ == "__main__":
    main()
