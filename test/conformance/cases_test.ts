import { FRONTS } from "../support/mod.ts";
import { declareCaseTests } from "./declare_tests.ts";

declareCaseTests(FRONTS);
