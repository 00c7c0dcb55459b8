import { lacking } from "../support/mod.ts";
import { tryVite } from "./vite.ts";

const options = { ignore: lacking("chromium", "node"), sanitizeOps: false, sanitizeResources: false };

Deno.test("a Vite build works under a mount", options, () => tryVite("build"));
Deno.test("Vite's development server works under a mount, with hot reloading", options, () => tryVite("dev"));
