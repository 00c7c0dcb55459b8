import assert from "node:assert/strict";
import { createHash, randomBytes } from "node:crypto";
import { existsSync, symlinkSync } from "node:fs";
import {
  formatRequest,
  freePort,
  lacking,
  rawConnect,
  request,
  type RequestOptions,
  startFairway,
  startUpstream,
  TempFolder,
  testOnFronts,
  waitUntil,
} from "../support/mod.ts";
import { startPhpFpm } from "../support/php_fpm.ts";

const ECHO = `<?php echo json_encode($_SERVER + ["BODY" => sha1(file_get_contents("php://input"))]);`;
const FILES = {
  "www/index.php": ECHO,
  "www/tool.php": ECHO,
  "www/blog/index.php": ECHO,
  "www/style.css": "static",
  "www/up/photo.jpg": "<?php echo 'the upload ran';",
  "www/reply.php":
    `<?php http_response_code(418); setcookie("a", "1"); setcookie("b", "2"); echo str_repeat("x", 3000000);`,
  "www/noisy.php": `<?php error_log("a word from the script"); echo "done";`,
  "www/short.php": `<?php header("Content-Length: 100"); echo "short";`,
  "www/long.php": `<?php header("Content-Length: 4"); echo "longer";`,
  "www/dies.php": `<?php echo "start"; flush(); exec("kill -9 " . getmypid());`,
  "www/mark.php": `<?php touch(__DIR__ . "/ran-" . $_SERVER["QUERY_STRING"]);`,
  "www/late.php": `<?php echo "early;"; flush();
    for ($i = 0; $i < 3000 && !file_exists(__DIR__ . "/late-go"); $i++) usleep(10000);
    error_log("read " . strlen(file_get_contents("php://input")) . " bytes");`,
  "www/waits.php": `<?php if (isset($_GET["early"])) { echo "early;"; flush(); }
    for ($i = 0; $i < 3000 && !file_exists(__DIR__ . "/go"); $i++) usleep(10000);`,
};

const SITE = `:{$PORT} {
  root * www
  handle_path /app/* {
    php_fastcgi unix/{$SOCKET} {
      env GREETING "hello {method}"
      env HTTP_X_SET ours
      header_up X-User trusted
    }
  }
  handle_path /bare/* {
    php_fastcgi {$FPM} {
      index off
    }
    file_server {
      disable_canonical_uris
    }
  }
  handle_path /raw/* {
    reverse_proxy {$FPM} {
      transport fastcgi {
        root current
        resolve_root_symlink
        split .php
      }
    }
  }
  handle_path /retry/* {
    php_fastcgi {$DEAD} {$FPM} {
      lb_policy first
      lb_retries 2
      fail_duration 1m
      try_files {path} /tool.php?{query}&route={path}
    }
  }
  handle_path /hasty/* {
    php_fastcgi unix/{$SOCKET} {
      read_timeout 100ms
      spool_limit 1000
    }
  }
  handle_path /other/* {
    php_fastcgi {$HTTP}
  }
  handle {
    request_body /limited {
      max_size 1000
    }
    php_fastcgi {$FPM}
    file_server
  }
}`;

const sha1 = (bytes: string) => createHash("sha1").update(bytes, "latin1").digest("hex");

testOnFronts("PHP on php-fpm", async (front, test) => {
  using folder = new TempFolder(FILES);
  symlinkSync("www", folder.join("current"));
  const port = freePort();
  await using _fpm = await startPhpFpm(folder, port);
  using notFastcgi = await startUpstream({ early: true });
  const env = {
    FPM: `127.0.0.1:${port}`,
    SOCKET: folder.join("php.sock"),
    DEAD: `127.0.0.1:${freePort()}`,
    HTTP: notFastcgi.address,
  };
  await using server = await startFairway(SITE, { front, folder, env });
  const send = (line: string, options?: RequestOptions) => request(server.port, line, options);

  async function expectVariables(line: string, expected: Record<string, string | undefined>, options?: RequestOptions) {
    const variables = JSON.parse((await send(line, options)).body);
    assert.deepEqual(Object.fromEntries(Object.keys(expected).map((name) => [name, variables[name]])), expected);
  }

  await test.step("REQUEST_URI is the client's own bytes, and the rest follows the rewrite", async () => {
    await expectVariables("GET /app/blah%2fblah?a=b", {
      REQUEST_URI: "/app/blah%2fblah?a=b",
      SCRIPT_NAME: "/index.php",
      SCRIPT_FILENAME: folder.join("www/index.php"),
      DOCUMENT_ROOT: folder.join("www"),
      QUERY_STRING: "a=b",
      SERVER_NAME: "site.test",
      SERVER_PORT: "80",
      REMOTE_ADDR: "127.0.0.1",
      GREETING: "hello GET",
    });
    await expectVariables("GET /x/..//tool.php/a%20b?", {
      REQUEST_URI: "/x/..//tool.php/a%20b?",
      SCRIPT_NAME: "/tool.php",
      PATH_INFO: "/a b",
    });
    await expectVariables("GET /raw/tool.php/more", {
      SCRIPT_FILENAME: folder.join("www/tool.php"),
      PATH_INFO: "/more",
    });
  });

  await test.step("a folder gains its slash and runs its index, and other files are left to file_server", async () => {
    assert.equal((await send("GET /app/blog?p=1")).get("location"), "/app/blog/?p=1");
    await expectVariables("GET /blog/", { SCRIPT_NAME: "/blog/index.php" });
    assert.equal((await send("GET /style.css")).body, "static");
  });

  await test.step("a client sets neither HTTP_PROXY nor what the config sets", async () => {
    const headers = [
      "Proxy: http://127.0.0.1:1",
      "X_User: root",
      "X-Set: theirs",
      "X_Free: yes",
      "X-Both: a",
      "X_Both: b",
    ];
    const expected = {
      HTTP_PROXY: undefined,
      HTTP_X_USER: "trusted",
      HTTP_X_SET: "ours",
      HTTP_X_FREE: "yes",
      HTTP_X_BOTH: "a",
    };
    await expectVariables("GET /app/", expected, { headers });
  });

  await test.step("an upload is never run, and a script's source is never sent", async () => {
    for (const prefix of ["", "/bare", "/raw"]) {
      for (
        const path of [
          "/up/photo.jpg/x.php",
          "/up/photo.jpg%2F.php",
          "/up/photo.jpg%00.php",
          "/tool.php/",
          "/tool.php%2F",
        ]
      ) {
        assert.doesNotMatch((await send(`GET ${prefix}${path}`)).body, /upload ran|<\?php/, prefix + path);
      }
    }
  });

  await test.step("bodies arrive whole, chunked or not, and after a refused dial too", async () => {
    for (const size of [0, 10, 3_000_000]) {
      const body = randomBytes(size).toString("latin1");
      const expected = { BODY: sha1(body), CONTENT_LENGTH: String(size) };
      for (const chunked of [false, true]) await expectVariables("PUT /app/", expected, { body, chunked });
    }
    const body = "y".repeat(500_000);
    await expectVariables("POST /retry/a?b", { BODY: sha1(body), QUERY_STRING: "b&route=%2Fa" }, {
      body,
      chunked: true,
    });
    assert.equal((await send("POST /limited", { body, chunked: true })).status, 413);
  });

  await test.step("a body over spool_limit is a 413, declared or not", async () => {
    for (const chunked of [false, true]) {
      assert.equal((await send("POST /hasty/", { body: "x".repeat(1001), chunked })).status, 413);
    }
  });

  await test.step("a script gets all of a body whose client left after sending it", async () => {
    using leaving = await rawConnect(server.port);
    // More than the sockets hold, and with PUT, PHP reads none of it until the script asks.
    await leaving.write(formatRequest("PUT /late.php", { body: "x".repeat(12_000_000) }));
    await leaving.readUntil("early;");
    leaving.reset();
    await send("GET /style.css");
    folder.write({ "www/late-go": "" });
    await server.waitForOutput(/read \d+ bytes/);
    assert.match(server.output, /read 12000000 bytes/);
  });

  await test.step("no script runs on part of a body", async () => {
    for (const size of [10, 1_000_000]) {
      using leaving = await rawConnect(server.port);
      await leaving.write(formatRequest("POST /mark.php?part", { body: "x".repeat(size) }).slice(0, -3));
      leaving.end();
      await leaving.readToEnd();
    }
    await send("POST /mark.php?whole", { body: "a=1" });
    assert.deepEqual(["part", "whole"].map((name) => existsSync(folder.join(`www/ran-${name}`))), [false, true]);
  });

  await test.step("status, repeated fields and a large body come back, and stderr goes to the log", async () => {
    const reply = await send("GET /reply.php");
    assert.deepEqual([reply.status, reply.all("set-cookie"), reply.get("status"), reply.body.length], [
      418,
      ["a=1", "b=2"],
      undefined,
      3_000_000,
    ]);
    assert.equal((await send("HEAD /reply.php")).status, 418);
    assert.equal((await send("GET /noisy.php")).body, "done");
    await server.waitForOutput("a word from the script");
  });

  await test.step("a response that breaks off gets no ending, and one that runs over is cut to its length", async () => {
    for (const script of ["short", "dies"]) {
      // If the break is known before the head has left, it can still be a status.
      const outcome = await send(`GET /${script}.php`).then(({ status }) => status, () => "cut");
      assert.ok(outcome === "cut" || outcome === 502, `${script} gave ${outcome}`);
    }
    assert.equal((await send("GET /long.php")).body, "long");
  });

  await test.step("output streams, silence is a 504, and a server that is not FastCGI a 502", async () => {
    using connection = await rawConnect(server.port);
    await connection.write(formatRequest("GET /waits.php?early"));
    await connection.readUntil("early;");
    assert.equal((await send("GET /hasty/waits.php")).status, 504);
    folder.write({ "www/go": "" });
    notFastcgi.server.on("connection", (socket) => socket.write("HTTP/1.1 400 Bad Request\r\n\r\n"));
    assert.equal((await send("GET /other/")).status, 502);
  });
}, { ignore: lacking("php-fpm") });

testOnFronts("an active health check reaches php-fpm's ping", async (front) => {
  using folder = new TempFolder(FILES);
  const port = freePort();
  const lines = "health_uri /ping\n health_body pong\n health_interval 50ms";
  await using server = await startFairway(
    `:{$PORT} {\n root * www\n php_fastcgi 127.0.0.1:${port} {\n ${lines}\n }\n}`,
    { front, folder },
  );
  const hasStatus = (status: number) => async () => (await request(server.port, "GET /")).status === status;
  await waitUntil("the upstream to be marked down", hasStatus(503));
  await using _fpm = await startPhpFpm(folder, port);
  await waitUntil("the upstream to be marked up", hasStatus(200));
}, { ignore: lacking("php-fpm") });
