// The marketplace policy on a KV that refuses a second write within a second, and has other faults on demand.
import assert from "node:assert/strict";
import { test } from "node:test";

import { counted, eventually, logged, newFolder, start } from "./harness.js";

const CHECKOUT = "POST /api/stripe/create-checkout-session";
const SUPPORT = "POST /api/support/messages";
const message = { body: { text: "hello" } };

test("a burst gets no 500 and no extra admissions, and all of it reaches KV", async (t) => {
  const persist = newFolder();
  const worker = await start(t, "marketplace", { persist });
  const kv = await worker.miniflare.getKVNamespace("RATE_LIMIT_KV");
  assert.deepEqual(await worker.atOnce(200, "GET /api/artworks"), { 200: 120, 429: 80 });
  assert.deepEqual(await worker.atOnce(50, CHECKOUT, { body: { artworkId: "a1" } }), { 200: 5, 429: 45 });
  assert.deepEqual(await worker.atOnce(20, SUPPORT, message), { 200: 5, 429: 15 });
  await counted(kv, "reads:ip:203.0.113.7", 120);
  await counted(kv, "checkout:artwork:a1", 5);
  await counted(kv, "support:ip:203.0.113.7", 5);
  assert.equal((await worker.probeKv()).refused, 0);
  await worker.stop();
  assert.equal((await (await start(t, "marketplace", { persist })).send(SUPPORT, message)).status, 429);
});

test("what another location wrote is added to what is held", async (t) => {
  const worker = await start(t, "marketplace");
  const kv = await worker.miniflare.getKVNamespace("RATE_LIMIT_KV");
  await worker.inTurn(2, SUPPORT, message);
  await counted(kv, "support:ip:203.0.113.7", 2);
  await kv.put("support:ip:203.0.113.7", `rpk1 7:${Date.now()} rp1 fixed-window 3600 5 5 0 ${Date.now()}:2`);
  assert.deepEqual(await worker.inTurn(2, SUPPORT, message), [200, 429]);
});

for (const fault of ["stale", "failsReads", "hangsReads", "failsWrites"]) {
  test(`a KV that ${fault} gives no fresh budget, and has the count when it is well again`, async (t) => {
    const worker = await start(t, "marketplace");
    const kv = await worker.miniflare.getKVNamespace("RATE_LIMIT_KV");
    await worker.inTurn(2, SUPPORT, message);
    await counted(kv, "support:ip:203.0.113.7", 2);
    await worker.probeKv({ [fault]: true });
    assert.deepEqual(await worker.atOnce(20, SUPPORT, message), { 200: 3, 429: 17 });
    assert.deepEqual(await worker.atOnce(20, SUPPORT, { ...message, ip: "203.0.113.8" }), { 200: 5, 429: 15 });
    if (fault !== "stale") {
      await logged(worker, /rate-policy: marketplace: cannot .* KV/);
      await worker.send(SUPPORT, message);
      await logged(worker, /event: cannot .* KV/);
    }

    await worker.probeKv({ [fault]: false });
    await eventually("KV has the held count", async () => {
      await worker.send("GET /api/artworks", { ip: "203.0.113.9" });
      return (await kv.get("support:ip:203.0.113.7")).endsWith(":5");
    });
  });
}

test("with no binding the isolate's memory counts, and says so once", async (t) => {
  const worker = await start(t, "marketplace", { bindings: {} });
  assert.deepEqual(await worker.atOnce(50, CHECKOUT, { body: { artworkId: "a1" } }), { 200: 5, 429: 45 });
  await logged(worker, /RATE_LIMIT_KV/);
  assert.equal(worker.log.filter((line) => line.includes("RATE_LIMIT_KV")).length, 1);
});

test("the guards work on a Worker's bodies", async (t) => {
  const worker = await start(t, "marketplace");
  assert.equal((await worker.send("POST /api/track", { body: "x".repeat(32 * 1024) })).text.length, 32 * 1024);
  assert.equal((await worker.send("POST /api/track", { body: "x".repeat(32 * 1024 + 1) })).status, 413);
  assert.equal((await worker.send(SUPPORT, { body: { website: "spam" } })).text, '{"ok":true}');
});

test("a multipart field is one key in whatever charset it comes", async (t) => {
  const worker = await start(t, "marketplace");
  const kv = await worker.miniflare.getKVNamespace("RATE_LIMIT_KV");
  const spellings = [
    ["utf-8", Buffer.from("é")],
    ["latin1", Buffer.from([0xe9])],
    ["euc-jp", Buffer.from([0x8f, 0xab, 0xb1])],
    ["latin1", Buffer.from([0xff, 0xfe, 0xe9, 0x00])],
    ["no-such-charset", Buffer.from("é")],
  ];
  for (const [charset, bytes] of spellings) {
    const head = `--b\r\ncontent-disposition: form-data; name="artworkId"\r\ncontent-type: text/plain; charset=${charset}\r\n\r\n`;
    const body = Buffer.concat([Buffer.from(head), bytes, Buffer.from("\r\n--b--\r\n")]);
    const response = await worker.send(CHECKOUT, { body, headers: { "content-type": "multipart/form-data; boundary=b" } });
    assert.equal(response.status, 200, charset);
  }
  await counted(kv, "checkout:artwork:%C3%A9", spellings.length);
});
