export { ROOT } from "../../scripts/build.ts";
export * from "./child.ts";
export * from "./client.ts";
export * from "./executable.ts";
export * from "./fairway.ts";
export * from "./folder.ts";
export * from "./message.ts";
export * from "./ports.ts";
export * from "./property.ts";
export * from "./raw_connection.ts";
export * from "./tools.ts";
export * from "./upstream.ts";
export * from "./wait.ts";

export * from "./restartable.ts";
