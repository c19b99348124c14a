use rate_policy::store::RedisStore;

#[rate_policy::rate_policy("api.toml")]
mod limits {}

let url = "redis://localhost";
