"""The page of a storm of about 200 faults on 5,000 buses: its size, and the time of a step."""

import shutil
import tempfile
import time
import warnings

import numpy as np
from playwright.sync_api import sync_playwright

import gridheal

STEPS = """async () => {
  const times = [];
  for (let n = 0; n < 200; n++) {
    const began = performance.now();
    seek(run.steps.length / 2 + n | 0);
    await new Promise((drawn) => requestAnimationFrame(() => setTimeout(drawn)));
    times.push(performance.now() - began);
  }
  return times;
}"""


def main():
    warnings.simplefilter("ignore")
    rng = np.random.default_rng(0)
    network = gridheal.generate(5000)
    times, branches = rng.uniform(0, 6 * 3600, 200), rng.choice(network.lines["id"], 200)
    faults = [{"at_s": t, "branch": b} for t, b in zip(times, branches, strict=True)]
    began = time.perf_counter()
    result = gridheal.run(gridheal.Scenario(network, faults=faults, field={"crews": 30}))
    with tempfile.TemporaryDirectory() as out, sync_playwright() as playwright:
        path = result.save(out)
        print(
            f"{len(result.events):,} events, run and saved in {time.perf_counter() - began:.0f} s"
        )
        page = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page()
        page.goto(path.as_uri())
        page.evaluate("READY.then(() => document.getElementById('diagram').scrollIntoView())")
        steps = page.evaluate(STEPS)
        print(f"{path.stat().st_size / 1e6:.1f} MB; a step takes {np.median(steps):.0f} ms, drawn")


if __name__ == "__main__":
    main()
