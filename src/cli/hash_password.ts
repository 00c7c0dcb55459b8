// The `hash-password` command: makes a hash for `basic_auth`.

import { Buffer } from "node:buffer";
import process from "node:process";
import { type Command, InvalidArgumentError, Option } from "commander";
import { type Algorithm, ALGORITHMS } from "../passwords/hash_format.ts";
import { CommandFailure } from "./failure.ts";

interface Flags {
  readonly plaintext?: string;
  readonly algorithm: Algorithm;
  readonly bcryptCost: number;
  readonly argon2idTime: number;
  readonly argon2idMemory: number;
  readonly argon2idThreads: number;
  readonly argon2idKeylen: number;
}

function between(min: number, max: number): (text: string) => number {
  return (text) => {
    if (/^\d+$/.test(text) && Number(text) >= min && Number(text) <= max) return Number(text);
    throw new InvalidArgumentError(`Expected a whole number from ${min} to ${max}.`);
  };
}

export function addHashPassword(program: Command): void {
  program.command("hash-password")
    .description("hash a password for basic_auth")
    .option("-p, --plaintext <password>", "the password; without this it is asked for, or read from standard input")
    .addOption(new Option("-a, --algorithm <name>", "the kind of hash").choices(ALGORITHMS).default("bcrypt"))
    .option("--bcrypt-cost <cost>", "each step doubles bcrypt's work", between(4, 31), 14)
    .option("--argon2id-time <passes>", "argon2id's passes over its memory", between(1, 1000), 1)
    .option("--argon2id-memory <KiB>", "argon2id's memory", between(8, 1024 * 1024), 46 * 1024)
    .option("--argon2id-threads <lanes>", "argon2id's lanes", between(1, 255), 1)
    .option("--argon2id-keylen <bytes>", "the length of argon2id's hash", between(4, 1024), 32)
    .action(async (flags: Flags) => {
      const password = flags.plaintext ?? await readPassword();
      process.stdout.write(`${await hash(Buffer.from(password), flags)}\n`);
    });
}

async function hash(password: Buffer, flags: Flags): Promise<string> {
  if (password.length === 0) throw new CommandFailure("the password is empty");
  const { BCRYPT_BYTES, hashArgon2id, hashBcrypt } = await import("../passwords/hashing.ts");
  if (flags.algorithm === "argon2id") {
    const { argon2idTime, argon2idMemory, argon2idThreads, argon2idKeylen } = flags;
    if (argon2idMemory < 8 * argon2idThreads) throw new CommandFailure("argon2id needs 8 KiB of memory for each lane");
    return await hashArgon2id(password, {
      iterations: argon2idTime,
      memorySize: argon2idMemory,
      parallelism: argon2idThreads,
      hashLength: argon2idKeylen,
    });
  }
  if (password.length > BCRYPT_BYTES || password.includes(0)) {
    throw new CommandFailure(`bcrypt takes at most ${BCRYPT_BYTES} bytes and no NUL; use --algorithm argon2id`);
  }
  return await hashBcrypt(password, flags.bcryptCost);
}

/** From a terminal, twice and without an echo; from anything else, the first line. */
async function readPassword(): Promise<string> {
  const { createInterface } = await import("node:readline");
  const terminal = process.stdin.isTTY === true;
  // With no output to write to, readline edits the line and shows nothing of it.
  const reader = createInterface({ input: process.stdin, terminal, historySize: 0 });
  const lines = reader[Symbol.asyncIterator]();

  async function ask(prompt: string): Promise<string> {
    if (terminal) process.stderr.write(prompt);
    const line = await lines.next();
    if (terminal) process.stderr.write("\n");
    if (line.done) throw new CommandFailure("no password was given");
    return line.value;
  }

  try {
    const password = await ask("Password: ");
    if (terminal && await ask("Once more: ") !== password) throw new CommandFailure("the two passwords differ");
    return password;
  } finally {
    reader.close();
  }
}
