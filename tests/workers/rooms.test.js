// The rooms policy: an action, checked for each message of a WebSocket.
import assert from "node:assert/strict";
import { once } from "node:events";
import { test } from "node:test";

import { counted, start } from "./harness.js";

/** Sends messages over a new connection, and counts the replies by their error or their text. */
async function talk(worker, user, messages) {
  const { webSocket } = await worker.miniflare.dispatchFetch("http://localhost/", {
    headers: { upgrade: "websocket", "x-user": user },
  });
  webSocket.accept();
  const seen = {};
  for (let sent = 0; sent < messages; sent++) {
    webSocket.send("hello");
    const [{ data }] = await once(webSocket, "message");
    const refusal = data === "hello" ? undefined : JSON.parse(data);
    assert.ok(!refusal || (refusal.type === "error" && refusal.data.retryAfter >= 1), data);
    const reply = refusal?.data.message ?? data;
    seen[reply] = (seen[reply] ?? 0) + 1;
  }
  webSocket.close();
  return seen;
}

test("a connection has 30 messages a minute, and its user 100 a day", async (t) => {
  const worker = await start(t, "rooms", { entry: "plain" });
  for (let connection = 0; connection < 3; connection++) {
    assert.deepEqual(await talk(worker, "ada", 33), { hello: 30, "Rate limit exceeded": 3 });
  }
  assert.deepEqual(await talk(worker, "ada", 12), { hello: 10, "Daily limit exceeded": 2 });
  assert.deepEqual(await talk(worker, "bob", 1), { hello: 1 });

  const kv = await worker.miniflare.getKVNamespace("KV");
  await counted(kv, "ratelimit:ada", 100);
  assert.deepEqual((await kv.list()).keys.map(({ name }) => name), ["ratelimit:ada", "ratelimit:bob"]);
});
