// Usage: rewrite CLASS < one JSON value a line. Reads each as the class, and writes it again.
import { Convert } from "./rig";

declare const require: (name: string) => any, process: any;

const name = process.argv[2];
const converters = Convert as any;
for (const line of require("fs").readFileSync(0, "utf8").split("\n").filter(Boolean)) {
  const read = converters[`to${name}`](line);
  const written = converters[`${name[0].toLowerCase()}${name.slice(1)}ToJson`](read);
  console.log(JSON.stringify(JSON.parse(written)));
}
