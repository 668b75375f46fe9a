// Reads [{schema, documents}] on standard input, and prints whether each document is valid.
const Ajv = require("ajv/dist/2020");

const formats = { date: true, "date-time": true }; // Known, and left to other tests.
const keywords = ["x-constraints", "x-checks"];
const cases = JSON.parse(require("fs").readFileSync(0, "utf8"));
const verdicts = cases.map(({ schema, documents }) => {
  const validate = new Ajv({ strict: true, keywords, formats }).compile(schema);
  return documents.map((document) => validate(document));
});
console.log(JSON.stringify(verdicts));
