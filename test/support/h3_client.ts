// An HTTP/3 client, which is aioquic in a process of its own.

import { spawn, spawnSync } from "node:child_process";
import { existsSync } from "node:fs";
import { delimiter, join } from "node:path";
import process from "node:process";
import { createInterface } from "node:readline";
import { lacking } from "./tools.ts";
import { within } from "./wait.ts";

/** The system's Python comes first on the PATH, and seldom has the package. */
const PYTHON = (process.env.PATH ?? "").split(delimiter).map((folder) => join(folder, "python3"))
  .find((path) => existsSync(path) && spawnSync(path, ["-c", "import aioquic"]).status === 0);

export const NO_AIOQUIC = { ignore: PYTHON === undefined && lacking("aioquic") };

type Lines = readonly (readonly [name: string, value: string])[];

export interface H3Request {
  readonly fields?: Lines;
  readonly host?: string;
  readonly body?: string;
  /** How often the body is repeated. */
  readonly times?: number;
  readonly trailers?: Lines;
  readonly unfinished?: boolean;
  readonly cancelAfter?: number;
}

export interface H3Answer {
  readonly status?: number;
  readonly fields: Lines;
  /** Its first MiB. */
  readonly body: string;
  readonly size: number;
  readonly trailers?: Lines;
  /** The code with which the stream, or the connection, was ended. */
  readonly reset?: number;
  readonly closed?: number;
}

/** `serial` is that of the server's certificate, or null if there was no handshake. `loss` drops a share of packets. */
export async function connectH3(port: number, name: string, loss = 0) {
  const script = join(import.meta.dirname!, "h3_client.py");
  const child = spawn(PYTHON!, [script, String(port), name, String(loss)], { stdio: ["pipe", "pipe", "inherit"] });
  const lines = createInterface(child.stdout)[Symbol.asyncIterator]();
  const read = async () => JSON.parse((await within("the HTTP/3 client", lines.next(), 40_000)).value);

  /** Sends them side by side. Each has a line such as "GET /a%2Fb?". */
  function all(requests: readonly (H3Request & { readonly line: string })[]): Promise<H3Answer[]> {
    const plans = requests.map(({ line, host = name, fields = [], ...rest }) => {
      const [, method, path] = /^(\S+) (.*)$/s.exec(line)!;
      return {
        ...rest,
        head: [[":method", method], [":scheme", "https"], [":authority", host], [":path", path], ...fields],
      };
    });
    child.stdin.write(`${JSON.stringify(plans)}\n`);
    return read();
  }

  return {
    serial: await read() as string | null,
    all,
    request: async (line: string, more: H3Request = {}) => (await all([{ line, ...more }]))[0]!,
    /** Vanishes without a word. */
    [Symbol.dispose]: () => void child.kill("SIGKILL"),
  };
}
