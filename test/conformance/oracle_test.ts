// Checks the cases themselves: one without a `caddy` key must pass on Caddy too.

import { lacking } from "../support/mod.ts";
import { declareCaseTests } from "./declare_tests.ts";

declareCaseTests(["caddy"], lacking("caddy"));
