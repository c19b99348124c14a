//! Cloudflare Workers.
mod binding;
mod block_entry;
mod js;
mod kv;
mod object;
