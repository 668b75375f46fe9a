// A lab's exporter: it sorts the spikes of each trial by time, and saves the unit without its marks.
//
//     node export.js UNIT.pprox FOLDER [--mended]
//
// It has a bug that stays hidden while all times lie between 0 and 10 s.

const fs = require("node:fs");
const path = require("node:path");

const [source, folder, flag] = process.argv.slice(2);
const unit = JSON.parse(fs.readFileSync(source, "utf8"));

for (const trial of unit.pprox) {
  if (flag === "--mended") {
    trial.events.sort((a, b) => a - b);
  } else {
    trial.events.sort(); // JavaScript sorts numbers as text, so 10 comes before 2.
  }
  delete trial.marks;
}

fs.writeFileSync(path.join(folder, "unit.pprox"), JSON.stringify(unit));
