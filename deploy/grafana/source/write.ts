// Writes the dashboards into the folder named on the command line, by default dashboards/.

import { mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";

import { farm } from "./farm";
import { tonight } from "./tonight";

const folder = process.argv[2] ?? "dashboards";
mkdirSync(folder, { recursive: true });
for (const [name, dashboard] of Object.entries({ farm, tonight })) {
  writeFileSync(join(folder, `${name}.json`), `${JSON.stringify(dashboard, null, 2)}\n`);
}
