import { Child } from "./child.ts";
import type { TempFolder } from "./folder.ts";
import { LOOPBACK } from "./ports.ts";
import { tool } from "./tools.ts";

/** Starts php-fpm on a loopback port and on FOLDER/php.sock. It runs files of any ending, as careless set-ups do. */
export async function startPhpFpm(folder: TempFolder, port: number): Promise<Child> {
  const socket = folder.join("php.sock");
  const pools = Object.entries({ tcp: `${LOOPBACK}:${port}`, unix: socket }).map(([name, listen]) =>
    `[${name}]\nlisten = ${listen}\npm = static\npm.max_children = 2\nping.path = /ping\nsecurity.limit_extensions =\n`
  );
  folder.write({ "fpm.conf": `[global]\nerror_log = ${folder.join("fpm.log")}\n${pools.join("")}` });
  const settings = ["post_max_size=64M", "display_errors=0", "log_errors=1"].flatMap((setting) => ["-d", setting]);
  const fpm = new Child([tool("php-fpm"), "-n", "-F", "-R", "-y", folder.join("fpm.conf"), ...settings]);
  await fpm.waitForListeners(port, socket);
  return fpm;
}
