// The configuration that gives every search what the page shows.

export function yamlFor({ index, fields, measure, weighting, threshold, apart, cap }) {
  const lines = ["indices:", `  ${scalar(index)}:`];
  if (measure !== "jaccard") lines.push(`    measure: ${measure}`);
  lines.push(`    fields: ${names(fields)}`);
  if (measure !== "equal") lines.push(`    threshold: ${threshold}`);
  if (weighting === "none") lines.push("    weighting: none");
  if (apart) lines.push(...keepApart(apart));
  if (cap?.alone) lines.push(`    max: ${cap.max}`);
  else if (cap) {
    lines.push("    also:", "      - measure: equal", `        fields: ${names(cap.fields)}`, `        max: ${cap.max}`);
  }
  return `${lines.join("\n")}\n`;
}

function keepApart({ by, fields }) {
  const ways = `[${by.join(", ")}]`;
  if (!fields.length) return [`    keep_apart: ${ways}`];
  return ["    keep_apart:", `      by: ${ways}`, `      fields: ${names(fields)}`];
}

const names = (fields) => (fields.length > 1 ? `[${fields.map(scalar).join(", ")}]` : scalar(fields[0]));

function scalar(name) {
  if (/^[a-z][\w.*-]*$/i.test(name) && !/^(null|true|false|yes|no|on|off|y|n)$/i.test(name)) return name;
  // The file would read `${NAME}` from the environment.
  const quoted = JSON.stringify(name.split("${").join("$${"));
  // YAML refuses some invisible characters, and folds others into spaces.
  return quoted.replace(/(?! )[\p{C}\p{Z}]/gu, (letter) => `\\U${letter.codePointAt(0).toString(16).padStart(8, "0")}`);
}
