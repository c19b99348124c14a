// Starts a built Worker as it is.
import module from "./worker_bg.wasm";
import { fetch, initSync } from "./worker.js";

initSync({ module });

export { RateLimitObject } from "./worker.js";
export default { fetch };
