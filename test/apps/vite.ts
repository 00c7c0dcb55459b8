// A React app with a client-side router, as Vite builds it and as its development server runs it.

import assert from "node:assert/strict";
import { realpathSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { ROOT } from "../../scripts/build.ts";
import { Child, freePort, LOOPBACK, runCommand, TempFolder, tool } from "../support/mod.ts";
import { visit } from "./visit.ts";

const FILES = {
  "index.html":
    '<!doctype html><html><body><div id="root"></div><script type="module" src="/src/main.jsx"></script></body></html>',
  "vite.config.mjs":
    'import react from "@vitejs/plugin-react";\nexport default { plugins: [react()], cacheDir: ".cache" };',
  "src/main.jsx": `import { createRoot } from "react-dom/client";
    import { createBrowserRouter, Link, RouterProvider } from "react-router";
    const router = createBrowserRouter([
      { path: "/", element: <Link to="/items/7">Open</Link> },
      { path: "/items/:id", lazy: async () => ({ Component: (await import("./Item.jsx")).default }) },
    ]);
    createRoot(document.getElementById("root")).render(<RouterProvider router={router} />);`,
  "src/Item.jsx": `import { useEffect, useState } from "react";
    import { useParams } from "react-router";
    import "./item.css";
    export default function Item() {
      const { id } = useParams();
      const [text, setText] = useState("");
      useEffect(() => void fetch(\`/data/\${id}.json\`).then((r) => r.json()).then(setText), [id]);
      return <h1 className="item">First: {text}</h1>;
    }`,
  "src/item.css": ".item { color: rgb(1, 2, 3); background: url(/images/dot.svg) }",
  "public/data/7.json": '"seven"',
  "public/images/dot.svg": '<svg xmlns="http://www.w3.org/2000/svg" width="1" height="1"/>',
};

export async function tryVite(mode: "build" | "dev", block = "rewrite_links scripts"): Promise<void> {
  using folder = new TempFolder(FILES);
  symlinkSync(join(ROOT, "node_modules"), folder.join("node_modules"));
  const vite = [tool("node"), realpathSync(join(ROOT, "node_modules/vite/bin/vite.js"))];
  if (mode === "build") {
    const { code, stderr } = await runCommand([...vite, "build"], { cwd: folder.path });
    assert.equal(code, 0, stderr);
  }
  const port = freePort();
  await using app = new Child(
    [...vite, mode === "build" ? "preview" : "dev", "--host", LOOPBACK, "--port", `${port}`],
    {
      cwd: folder.path,
      stdin: null,
    },
  );
  await app.waitForListeners(port);
  await visit({
    port,
    block,
    async task(page) {
      const image = page.waitForResponse((response) => response.url().endsWith("/app/images/dot.svg") && response.ok());
      await Promise.all([image, page.getByText("Open").click()]);
      await page.getByText("First: seven").waitFor();
      if (mode === "dev") {
        await page.evaluate("window.sameDocument = true");
        folder.write({ "src/Item.jsx": FILES["src/Item.jsx"].replace("First", "Second") });
        await page.getByText("Second: seven").waitFor();
        assert.ok(await page.evaluate("window.sameDocument"));
      }
      return async () => {
        assert.equal(
          await page.getByText(": seven").evaluate((element) => getComputedStyle(element).color),
          "rgb(1, 2, 3)",
        );
        assert.equal(new URL(page.url()).pathname, "/app/items/7");
      };
    },
  });
}
