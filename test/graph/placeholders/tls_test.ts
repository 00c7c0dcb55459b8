import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { request } from "node:https";
import { text } from "node:stream/consumers";
import { lacking, runCommand, startFairway, TempFolder, testOnFronts, tool } from "../../support/mod.ts";
import { pairFiles, serverPair } from "../../certificates/pki.ts";

const SHOWN = {
  "{tls_version}": "tls1.3",
  "{http.request.tls.server_name}": "localhost",
  "{tls_client_subject}": "CN=Ann\\, Bö,O=Club,C=SE",
  "{tls_client_issuer}": "CN=Ann\\, Bö,O=Club,C=SE",
  "{tls_client_serial}": "18446744073709551617",
  "{http.request.tls.client.san.dns_names}": "[a.test b.test]",
  "{http.request.tls.client.san.dns_names.1}": "b.test",
  "{http.request.tls.client.san.dns_names.2}": "",
  "{http.request.tls.client.san.emails.0}": "ann@club.test",
  "{http.request.tls.client.san.ips}": "[::1 10.0.0.1]",
  "{http.request.tls.client.san.uris}": "[spiffe://club/a, DNS:forged.test]",
};

const OPENSSL_CONFIG = `[req]\nx509_extensions=extensions\n[extensions]\nsubjectAltName=@names\n[names]
DNS.1=a.test\nDNS.2=b.test\nemail=ann@club.test\nIP.1=::1\nIP.2=10.0.0.1\nURI=spiffe://club/a, DNS:forged.test\n`;

testOnFronts("the TLS placeholders describe the client's certificate", async (front) => {
  using folder = new TempFolder({ config: OPENSSL_CONFIG });
  const openssl = async (words: string, ...more: string[]) =>
    (await runCommand([tool("openssl"), ...words.split(" "), ...more], { cwd: folder.path })).stdout;
  await openssl(
    "req -x509 -config config -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -keyout key -out cert -utf8 " +
      "-set_serial 18446744073709551617 -subj",
    "/C=SE/O=Club/CN=Ann, Bö",
  );
  const [cert, key] = ["cert", "key"].map((name) => readFileSync(folder.join(name), "utf8"));
  const digitsAfter = (mark: RegExp, output: string) => output.split(mark)[1].replace(/[\s:]/g, "").toLowerCase();
  const shown = {
    ...SHOWN,
    "{tls_client_certificate_pem}": cert,
    "{tls_client_fingerprint}": digitsAfter(/=/, await openssl("x509 -in cert -noout -fingerprint -sha256")),
    "{http.request.tls.client.public_key}": digitsAfter(/pub:|ASN1/, await openssl("pkey -in key -noout -text_pub")),
  };

  await using server = await startFairway(
    `https://localhost:{$PORT} {
      tls server.crt server.key {
        client_auth {
          mode request
        }
      }
      respond "${Object.keys(shown).join("|")}"
    }`,
    { front, files: pairFiles({ server: serverPair("server", "localhost") }) },
  );
  const body = await new Promise<string>((resolve, reject) => {
    const to = { host: "127.0.0.1", port: server.port, servername: "localhost", headers: { host: "localhost" } };
    request({ ...to, cert, key, rejectUnauthorized: false, agent: false }, (response) => resolve(text(response)))
      .on("error", reject).end();
  });
  assert.deepEqual(body.split("|"), Object.values(shown));
}, { ignore: lacking("openssl") });
