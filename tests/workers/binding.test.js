// The native rate-limit binding.
import assert from "node:assert/strict";
import { test } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";

import { bindingsOf, generateConfig, logged, start } from "./harness.js";

/** The local binding's windows go by the wall clock, and these requests must share one. */
async function untilWindowHas(seconds, period) {
  const left = period * 1000 - (Date.now() % (period * 1000));
  if (left < seconds * 1000) await sleep(left + 50);
}

test("a 10-second limit refuses, frees, and spends nothing of the longer limit on a refusal", async (t) => {
  const worker = await start(t, "native", { entry: "plain" });
  await worker.send("GET /");
  await untilWindowHas(29, 60);
  await untilWindowHas(8, 10);
  assert.deepEqual(await worker.inTurn(6, "GET /search"), [200, 200, 200, 429, 429, 429]);
  const { headers } = await worker.send("GET /search");
  assert.deepEqual([headers.get("retry-after"), headers.get("ratelimit-remaining")], ["10", null]);

  await untilWindowHas(11, 10);
  assert.deepEqual(await worker.inTurn(2, "GET /search"), [200, 200]);
  assert.equal((await worker.send("GET /search", { ip: "203.0.113.8" })).headers.get("retry-after"), "60");
  assert.deepEqual(worker.log, []);
});

test("a limit without its binding is named", async (t) => {
  const { ratelimits } = bindingsOf(generateConfig("native"));
  delete ratelimits.RATE_LIMITER_SEARCH_ALL_EVERYONE;
  const worker = await start(t, "native", { bindings: { ratelimits } });
  assert.deepEqual(await worker.atOnce(4, "GET /search"), { 200: 3, 429: 1 });
  await logged(worker, /RATE_LIMITER_SEARCH_ALL_EVERYONE/);
});
