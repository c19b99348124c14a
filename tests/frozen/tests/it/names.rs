//! The names that a policy generates.
//!
//! Frozen: never edit what is here, only add to it.

use rate_policy::{BlockKey, Integer, Key};

use crate::shop::{self, Rule, keys};
use crate::support::CLIENT;
use crate::{jobs, public_api};

#[test]
fn rules_are_in_file_order() {
    let rules = [Rule::Health, Rule::Sources, Rule::Anonymous, Rule::Login, Rule::Search, Rule::Export, Rule::Order];
    assert_eq!(Rule::all(), rules);
    assert!(rules.is_sorted());
    assert_eq!(jobs::Rule::SendMessage.name(), "send-message");
    assert_eq!(jobs::OWN_ITEM, "stays");
}

fn user(id: impl Integer) -> keys::User {
    keys::User::new(id)
}

#[test]
fn builders_give_storage_keys() {
    let route = keys::Route::new("GET /search");
    let built: [(Key<shop::Policy>, &str); 9] = [
        (keys::login_ip(CLIENT), "login:ip:203.0.113.7"),
        (keys::search_ip(CLIENT, &route), "search:ip:203.0.113.7:GET%20%2Fsearch"),
        (keys::search_ip_10s(CLIENT, None), "search:ip.10s:203.0.113.7:#unknown"),
        (keys::export_user(&keys::User::from_text("007"), Some(&keys::Site::new("a.example"))), "quota:7:a.example"),
        (keys::sources_caller(&keys::Caller::User(user(-7_i64))), "sources:caller:user:-7"),
        (keys::sources_network(CLIENT), "sources:network:203.0.113.0/24"),
        (keys::sources_item(&keys::Item::new(1_u128)), "sources:item:00000000-0000-0000-0000-000000000001"),
        (keys::sources_api_key(&keys::ApiKey::new("")), "sources:api-key:#unknown"),
        (keys::sources_everyone(), "sources:everyone"),
    ];
    for (key, text) in built {
        assert_eq!(key.to_string(), format!("shop:{text}"));
    }
    assert_eq!(keys::Email::new(" Ada@Example.com").as_str(), "ada@example.com");

    let group: BlockKey<shop::Policy> = keys::block_ip("2001:db8::9".parse().unwrap());
    assert_eq!(group.to_string(), "shop:block:ip:2001:db8::/56");
    assert_eq!(group.exact().to_string(), "shop:block:ip:2001:db8::9");
}

#[test]
fn documents_come_with_the_code() {
    let (markdown, openapi): (&'static str, &'static str) = (shop::MARKDOWN, shop::OPENAPI);
    for words in ["# Shop", "Limits of the shop.", "Checkout", "Place an order", "Stop floods"] {
        assert!(markdown.contains(words), "{words}");
    }
    assert!(openapi.starts_with('{') && openapi.contains(r#""/orders""#));

    assert!(include_str!(concat!(env!("OUT_DIR"), "/limits.md")).contains(public_api::MARKDOWN.trim()));
    assert!(include_str!(concat!(env!("OUT_DIR"), "/public-api.yaml")).contains("/search"));
}
