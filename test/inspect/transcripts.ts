import { runFairway, TempFolder } from "../support/mod.ts";

/** Runs the commands of a `console` block that starts with `$ cat Caddyfile`, and gives the block as it should be. */
export async function replay(block: string): Promise<string> {
  const [file, ...commands] = block.split(/^(?=\$ )/m);
  using folder = new TempFolder({ Caddyfile: file!.slice(file!.indexOf("\n") + 1) });
  const parts = [file!.trimEnd()];
  for (const command of commands.map((part) => part.split("\n")[0]!)) {
    const args = [...command.matchAll(/'([^']*)'|\S+/g)].slice(2).map(([word, quoted]) => quoted ?? word);
    const { stdout, stderr } = await runFairway(args, { folder });
    parts.push(`${command}\n${stdout}${stderr}`.trimEnd());
  }
  return `${parts.join("\n\n")}\n`;
}
