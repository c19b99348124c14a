// Starts a built Worker with a KV that has the faults of the real one, and objects that show their storage.
import module from "./worker_bg.wasm";
import * as worker from "./worker.js";

worker.initSync({ module });

const kv = { writes: 0, refused: 0, stale: false, failsReads: false, failsWrites: false, hangsReads: false };
const writtenAt = new Map();

function faulty(namespace) {
  return {
    async get(key, options) {
      if (kv.failsReads) throw new Error("KV get() limit exceeded for the day.");
      if (kv.hangsReads) await scheduler.wait(20_000);
      return kv.stale ? null : namespace.get(key, options);
    },
    async put(key, value, options) {
      if (kv.failsWrites) throw new Error("KV put() limit exceeded for the day.");
      if (Date.now() < (writtenAt.get(key) ?? 0) + 1000) {
        kv.refused += 1;
        throw new Error("KV PUT failed: 429 Too Many Requests");
      }
      writtenAt.set(key, Date.now());
      await namespace.put(key, value, options);
      kv.writes += 1;
    },
    delete: (key) => namespace.delete(key),
  };
}

export class RateLimitObject extends worker.RateLimitObject {
  constructor(state, env) {
    super(state, env);
    this.storage = state.storage;
  }

  async fetch(request) {
    if (request.url !== "http://probe/") return super.fetch(request);
    await this.storage.put(await request.json());
    return Response.json({ stored: Object.fromEntries(await this.storage.list()), alarm: await this.storage.getAlarm() });
  }
}

export default {
  async fetch(request, env, context) {
    const { pathname, searchParams } = new URL(request.url);
    if (pathname === "/probe/kv") return Response.json(Object.assign(kv, await request.json()));
    if (pathname === "/probe/object") {
      const object = env.RATE_LIMITER.getByName(searchParams.get("key"));
      return object.fetch("http://probe/", { method: "POST", body: await request.text() });
    }
    const wrapped = env.RATE_LIMIT_KV ? { ...env, RATE_LIMIT_KV: faulty(env.RATE_LIMIT_KV) } : env;
    return worker.fetch(request, wrapped, context);
  },
};
