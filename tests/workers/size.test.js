// What the limiter adds to the example Worker.
import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { gzipSync } from "node:zlib";

import { built } from "./harness.js";

const gzipped = (build) => gzipSync(readFileSync(join(built(build), "worker_bg.wasm")), { level: 9 }).length / 1024;

// docs/cloudflare.md has the figure. One table pulled in from a dependency can double it.
test("the limiter adds under 155 KB of compressed wasm", (t) => {
  const [without, withLimiter] = [gzipped("baseline"), gzipped("example")];
  t.diagnostic(`${without.toFixed(0)} KB without, ${withLimiter.toFixed(0)} KB with`);
  assert.ok(withLimiter - without < 155, `it adds ${(withLimiter - without).toFixed(0)} KB`);
});
