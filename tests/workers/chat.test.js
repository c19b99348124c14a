// The chat policy on KV, with its guards.
import assert from "node:assert/strict";
import { once } from "node:events";
import { createServer } from "node:http";
import { text } from "node:stream/consumers";
import { test } from "node:test";

import { counted, start } from "./harness.js";

const KEY = "rate:session:203.0.113.7";
const session = (turnstileToken = "good", email = "ada@example.com") => ({ body: { turnstileToken, email } });

/** The Worker, its KV, and the forms that a local verifier was sent. */
async function startChat(t) {
  const forms = [];
  const verifier = createServer(async (request, response) => {
    const form = Object.fromEntries(new URLSearchParams(await text(request)));
    forms.push({ ...form, type: request.headers["content-type"], path: request.url });
    if (form.response === "hangs") return;
    if (form.response === "drops") return request.socket.destroy();
    if (form.response === "moves") return response.writeHead(307, { location: "/elsewhere" }).end();
    const success = form.response === "good";
    response.end(JSON.stringify({ success, "error-codes": success ? [] : ["invalid-input-response"] }));
  });
  await once(verifier.listen(0, "127.0.0.1"), "listening");
  t.after(() => verifier.close().closeAllConnections());
  const vars = {
    TURNSTILE_SECRET_KEY: "a secret & more",
    TURNSTILE_VERIFY_URL: `http://127.0.0.1:${verifier.address().port}/siteverify`,
    RATE_LIMIT_BYPASS_TOKEN: "open-sesame",
  };
  const worker = await start(t, "chat", { entry: "plain", vars });
  return { worker, kv: await worker.miniflare.getKVNamespace("THREAD_MAP"), forms };
}

test("three sessions pass, at the builder's key, and a refusal writes nothing", async (t) => {
  const { worker, kv } = await startChat(t);
  assert.deepEqual(await worker.inTurn(3, "POST /session", session()), [200, 200, 200]);
  await counted(kv, KEY, 3);
  const stored = await kv.get(KEY);
  const { keys } = await kv.list();
  assert.deepEqual(keys.map(({ name }) => name), [KEY]);
  assert.ok(keys[0].expiration >= Number(stored.match(/(\d+):3$/)[1]) / 1000 + 3599);

  const refusal = await worker.send("POST /session", session());
  assert.deepEqual([refusal.status, JSON.parse(refusal.text)], [429, { error: "Rate limit exceeded" }]);
  assert.equal((await worker.send("POST /session", { ...session(), ip: "203.0.113.8" })).status, 200);
  await counted(kv, "rate:session:203.0.113.8", 1);
  assert.equal(await kv.get(KEY), stored);
});

test("a bare integer left by another limiter is its count", async (t) => {
  const { worker, kv } = await startChat(t);
  await kv.put(KEY, "2", { expirationTtl: 3600 });
  assert.deepEqual(await worker.inTurn(2, "POST /session", session()), [200, 429]);
  await counted(kv, KEY, 3);
});

test("a block entry written from outside is obeyed, whatever it holds", async (t) => {
  const { worker, kv, forms } = await startChat(t);
  await kv.put("block:ip:203.0.113.7", "");
  await kv.put("block:email:eve@example.com", new Uint8Array([0xff, 0xfe]));
  const refusal = await worker.send("POST /session", session());
  assert.deepEqual([refusal.status, JSON.parse(refusal.text)], [403, { error: "Chat is not available" }]);
  assert.equal((await worker.send("POST /session", { ...session("good", " Eve@Example.com"), ip: "203.0.113.8" })).status, 403);
  assert.deepEqual(forms, []);
  await kv.delete("block:ip:203.0.113.7");
  assert.deepEqual(await worker.inTurn(4, "POST /session", session()), [200, 200, 200, 429]);
});

test("the bypass cookie skips the limit and not the captcha", async (t) => {
  const { worker } = await startChat(t);
  assert.equal((await worker.send("POST /auth/bypass", { body: { token: "guess" } })).status, 403);
  const granted = await worker.send("POST /auth/bypass", { body: { token: "open-sesame" } });
  const headers = { cookie: granted.headers.get("set-cookie").split(";")[0] };
  assert.deepEqual(await worker.inTurn(5, "POST /session", { ...session(), headers }), [200, 200, 200, 200, 200]);
  assert.equal((await worker.send("POST /session", { ...session("bad"), headers })).status, 403);
  const forged = { ...session(), headers: { cookie: "__bypass=true" } };
  assert.deepEqual(await worker.inTurn(4, "POST /session", forged), [200, 200, 200, 429]);
});

test("the captcha goes to the verifier, and the handler still gets the body", async (t) => {
  const { worker, forms } = await startChat(t);
  assert.equal((await worker.send("POST /session", session())).text, JSON.stringify(session().body));
  const { secret, response, remoteip, type } = forms[0];
  assert.deepEqual([secret, response, remoteip], ["a secret & more", "good", "203.0.113.7"]);
  assert.equal(type, "application/x-www-form-urlencoded");
  const refusal = await worker.send("POST /session", session("bad"));
  assert.deepEqual([refusal.status, JSON.parse(refusal.text)], [403, { error: "Turnstile verification failed" }]);
});

test("a verifier that hangs, drops the call or redirects gives 503, and the request is refunded", async (t) => {
  const { worker, forms } = await startChat(t);
  for (const token of ["hangs", "drops", "moves"]) {
    assert.equal((await worker.send("POST /session", session(token))).status, 503, token);
  }
  assert.deepEqual(new Set(forms.map((form) => form.path)), new Set(["/siteverify"]));
  assert.deepEqual(await worker.inTurn(4, "POST /session", session()), [200, 200, 200, 429]);
  assert.deepEqual(worker.log.filter((line) => line.includes("secret & more")), []);
});
