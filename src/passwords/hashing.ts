// Makes and checks bcrypt and Argon2id hashes.
// These take up to seconds without a pause. A server calls them only in its worker.

import { Buffer } from "node:buffer";
import { randomBytes, timingSafeEqual } from "node:crypto";
import { argon2id, bcrypt, bcryptVerify } from "hash-wasm";

export const BCRYPT_BYTES = 72;

export interface Argon2Cost {
  readonly iterations: number;
  /** In KiB. */
  readonly memorySize: number;
  readonly parallelism: number;
  readonly hashLength: number;
}

export function hashBcrypt(password: Uint8Array, costFactor: number): Promise<string> {
  return bcrypt({ password, costFactor, salt: randomBytes(16) });
}

export function hashArgon2id(password: Uint8Array, cost: Argon2Cost): Promise<string> {
  return argon2id({ password, ...cost, salt: randomBytes(16), outputType: "encoded" });
}

/** Does the same work whatever the password is. */
export async function verifyPassword(hash: string, password: Uint8Array): Promise<boolean> {
  // The library refuses an empty password. To bcrypt, which stops at a NUL, a lone NUL is the same.
  const given = password.length === 0 ? new Uint8Array(1) : password;
  if (!hash.startsWith("$argon2id$")) {
    return await bcryptVerify({ hash, password: given.subarray(0, BCRYPT_BYTES) }) && !password.includes(0);
  }
  const [, , , cost = "", salt = "", digest = ""] = hash.split("$");
  const [memorySize = 0, iterations = 0, parallelism = 0] = cost.split(",").map((pair) => Number(pair.slice(2)));
  const expected = Buffer.from(digest, "base64");
  const actual = await argon2id({
    password: given,
    salt: Buffer.from(salt, "base64"),
    memorySize,
    iterations,
    parallelism,
    hashLength: expected.length,
    outputType: "binary",
  });
  return timingSafeEqual(actual, expected) && password.length > 0;
}
