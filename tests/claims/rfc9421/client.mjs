// A client of receipts that shares no code with ours. It answers each line of JSON with one.
// Run it in the folder that holds node_modules.
import { X509Certificate, generateKeyPairSync, randomBytes, sign } from "node:crypto";
import { createRequire } from "node:module";
import { createInterface } from "node:readline";

const { httpbis, createVerifier } = createRequire(`${process.cwd()}/`)("http-message-signatures");

function nonce({ method, url }) {
  const { privateKey, publicKey } = generateKeyPairSync("ed25519");
  const random = randomBytes(32).toString("base64");
  const key = publicKey.export({ type: "spki", format: "der" }).subarray(-32).toString("base64");
  const signature = sign(null, Buffer.from(`accjs nonce v1\n${random}\n${method}\n${url}\n`), privateKey);
  return `:${random}:;key=:${key}:;sig=:${signature.toString("base64")}:`;
}

function verify({ method, url, nonce, status, headers }) {
  const { publicKey } = new X509Certificate(Buffer.from(headers["x-acc-js-cert"].split(":")[1], "base64"));
  const algorithm = "ecdsa-p256-sha256";
  const config = {
    keyLookup: async () => ({ algs: [algorithm], verify: createVerifier(publicKey, algorithm) }),
    requiredFields: ["@method", "@target-uri", "x-acc-js-nonce", "@status", "unencoded-digest"],
    requiredParams: ["created", "nonce", "keyid"],
  };
  return httpbis.verifyMessage(config, { status, headers }, { method, url, headers: { "x-acc-js-nonce": nonce } });
}

for await (const line of createInterface({ input: process.stdin })) {
  const [name, argument] = JSON.parse(line);
  console.log(JSON.stringify(await { nonce, verify }[name](argument)));
}
