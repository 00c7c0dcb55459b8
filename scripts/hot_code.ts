// Records which functions a server runs, in scripts/hot_code.order. Run it after a large change to the request path.
// The compiler puts those functions side by side, so fewer pages of the executable are in memory. The file changes no
// behaviour: one that is out of date only costs a few megabytes.

import { copyFileSync } from "node:fs";
import { Child, freePort, request, startUpstream, TempFolder, withGlobals } from "../test/support/mod.ts";
import { build, HOT_CODE, machineCode } from "./build.ts";

using upstream = await startUpstream();
const port = freePort();
using folder = new TempFolder({
  "www/index.html": "Hello",
  "www/.env": "",
  Caddyfile: withGlobals(`:${port} {
    log {
      output file access.log
    }
    handle_path /api/* {
      reverse_proxy ${upstream.address}
    }
    mount /app ${upstream.address}
    root www
    file_server
  }`),
});
build(folder.join("fairway"), machineCode("--aot-record-order"));
await using server = new Child([folder.join("fairway"), "run"], {
  cwd: folder.path,
  env: { ...folder.xdgEnvironment(), BUN_AOT_ORDER_OUT: folder.join("order") },
});
await server.waitForListeners(port);
// The file that should not be public draws advice, which is the last step of a start.
await server.waitForOutput('"advice"');
for (const path of ["/api/a", "/api/b", "/app/a", "/", "/", "/missing"]) await request(port, `GET ${path}`);
await server.stop();
copyFileSync(folder.join("order"), HOT_CODE);
console.log(`Wrote ${HOT_CODE}`);
