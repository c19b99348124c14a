//! `when` and `unless`, and the spelling of the values that keys are compared with.

use rate_policy_plan::{Condition, IpNet, Key, KeyId, KeyType, Source, Test, Text};
use unicode_normalization::UnicodeNormalization;

use super::keys::Keys;
use super::rule_reader::RuleReader;
use crate::Code;
use crate::document::{Node, Value};
use crate::language::shape::{Field, Named, Shape, Table, bad_value, conflict, missing_field};
use crate::language::tables::{self, Comparison};
use crate::language::values::{Networks, expand_networks, parse_route_at};
use crate::places::{Role, Use};
use crate::report::{Report, Span, quote};

pub(super) fn read(
    field: &Field<Named<tables::Condition>>,
    role: Role,
    reader: &mut RuleReader<'_, '_>,
) -> Vec<Condition> {
    let RuleReader { keys, uses, report } = reader;
    let mut conditions = Vec::new();
    for entry in field.entries() {
        let node = &entry.node;
        let Some(key) = keys.names.find(&node.name, node.name_span, report) else {
            // `when.header.x = true` is one mistake, not an unknown key and an unknown field.
            report.withdraw(entry.problems.clone());
            continue;
        };
        uses.push(Use {
            key,
            role,
            span: node.whole,
        });
        let test = match &entry.value {
            Some(tables::Condition::Present(true)) | None => Test::Present,
            Some(tables::Condition::Present(false)) => Test::Absent,
            Some(tables::Condition::OneOf(items)) => one_of(node, items, key, keys, report),
            Some(tables::Condition::Compare(table)) => {
                compare(node, table, &keys.choices(key), report).unwrap_or(Test::Present)
            }
        };
        conditions.push(Condition { key, test });
    }
    conditions
}

fn compare(
    entry: &Node,
    table: &Comparison,
    choices: &[&Key],
    report: &mut Report,
) -> Option<Test> {
    let owner = format!("the condition on {}", quote(&entry.name));
    let help = "write a test, such as `{ contains = \"bot\" }` or `{ at_least = 500 }`";
    missing_field::require_one(
        &table.fields(),
        &owner,
        &["contains", "at_least"],
        help,
        report,
    );
    match (table.contains.node(), table.at_least.node()) {
        (Some(contains), Some(at_least)) => {
            let help =
                "keep one of them; to ask for both, declare a second key with the same source";
            conflict::between(
                at_least,
                contains,
                "a condition has two tests",
                help,
                report,
            );
            None
        }
        (Some(node), None) => contains(entry, node, table.contains.all(), choices, report),
        (None, Some(node)) => {
            if !choices.iter().any(|key| may_be_integer(key)) {
                report
                    .add(
                        Code::Conflict,
                        format!("the value of {} is never an integer", quote(&entry.name)),
                    )
                    .at(node.whole, "compares integers")
                    .help("use `at_least` on a key of `type = \"integer\"`");
            }
            table.at_least.get().map(Test::AtLeast)
        }
        (None, None) => None,
    }
}

fn may_be_integer(key: &Key) -> bool {
    let has_other_form = matches!(
        key.source,
        Source::Ip { .. } | Source::Route | Source::Endpoint | Source::Host
    );
    !has_other_form && !matches!(key.kind, KeyType::Email | KeyType::Mailbox | KeyType::Uuid)
}

fn contains(
    entry: &Node,
    node: &Node,
    written: Vec<Text>,
    choices: &[&Key],
    report: &mut Report,
) -> Option<Test> {
    if node.is_empty_list() {
        bad_value::empty(
            node,
            "list the text to look for, such as `[\"bot\"]`",
            report,
        );
    }
    if choices
        .iter()
        .all(|key| matches!(key.source, Source::Ip { .. }))
    {
        report
            .add(Code::Conflict, format!("{} is an address, and `contains` looks in text", quote(&entry.name)))
            .at(node.whole, "not for addresses")
            .help("to match a network, write its CIDR range in place of the table, as in `\"10.0.0.0/8\"`");
        return None;
    }
    // These types lower the case of all letters, so a capital that is not ASCII would never be found.
    let is_lowered = |key: &&Key| {
        matches!(
            key.kind,
            KeyType::Email | KeyType::Username | KeyType::Mailbox
        )
    };
    let lower = if choices.iter().all(is_lowered) {
        str::to_lowercase
    } else {
        str::to_ascii_lowercase
    };
    Some(Test::Contains(
        written.iter().map(|needle| lower(needle).into()).collect(),
    ))
}

fn one_of(entry: &Node, items: &[Node], key: KeyId, keys: &Keys<'_>, report: &mut Report) -> Test {
    if items.is_empty() {
        bad_value::empty(
            entry,
            "list a value, or write `true` for present or `false` for absent",
            report,
        );
    }
    let mut texts = Vec::new();
    let mut ranges = Vec::new();
    for item in items {
        if is_only_address(key, keys) {
            ranges.extend(
                Networks::from_value(item, report)
                    .as_deref()
                    .into_iter()
                    .flatten(),
            );
            continue;
        }
        let Some(text) = listed_value(item, report) else {
            continue;
        };
        match addresses(&text, key, keys) {
            Some(networks) => ranges.extend(networks),
            None => texts.extend(spellings(&text, item.span, key, keys, report)),
        }
    }
    Test::OneOf {
        values: texts.into(),
        networks: ranges.into(),
    }
}

fn listed_value(item: &Node, report: &mut Report) -> Option<String> {
    match &item.value {
        Value::Integer(number) => return Some(number.to_string()),
        Value::Text(text) if !text.is_empty() => return Some(text.clone()),
        Value::Text(_) => bad_value::empty(
            item,
            "an empty value counts as absent: write `false`",
            report,
        ),
        _ => {
            let help = "write a value between quotes, a list of them, `true` for present or `false` for absent";
            bad_value::wrong_type(item, "text", help, report);
        }
    }
    None
}

pub(super) fn is_only_address(key: KeyId, keys: &Keys<'_>) -> bool {
    keys.choices(key)
        .iter()
        .all(|choice| matches!(choice.source, Source::Ip { .. }))
}

/// The ranges that `text` names, if `key` may be an address.
pub(super) fn addresses(text: &str, key: KeyId, keys: &Keys<'_>) -> Option<Vec<IpNet>> {
    expand_networks(text).filter(|_| {
        keys.choices(key)
            .iter()
            .any(|choice| matches!(choice.source, Source::Ip { .. }))
    })
}

/// `text` as each of the choices of `key` would have it at run time.
pub(super) fn spellings(
    text: &str,
    span: Span,
    key: KeyId,
    keys: &Keys<'_>,
    report: &mut Report,
) -> Vec<Text> {
    if key == KeyId::ROUTE {
        return parse_route_at(text, span, report)
            .map(|route| route.to_string().into())
            .into_iter()
            .collect();
    }
    let mut spellings: Vec<Text> = Vec::new();
    for choice in keys.choices(key) {
        let spelling = match choice.source {
            Source::Ip { .. } | Source::Everyone => continue,
            Source::Host => match host_name(text) {
                Some(name) => name,
                None if keys.choices(key).len() > 1 => continue,
                None => {
                    report
                        .add(Code::BadValue, format!("{} is not a host name", quote(text)))
                        .at(span, "no request has this host")
                        .help("write one whole name such as `api.example.com`, with no scheme, port, path or `*`");
                    continue;
                }
            },
            Source::Route => {
                crate::parse_route(text).map_or_else(|_| text.to_owned(), |route| route.to_string())
            }
            _ => {
                let nfkc = |text: &str| text.nfkc().collect();
                let spelled = choice.kind.normalize_with(text.as_bytes().into(), nfkc);
                String::from_utf8_lossy(&spelled).into_owned()
            }
        };
        if !spellings.iter().any(|other| *other == spelling) {
            spellings.push(spelling.into());
        }
    }
    spellings
}

/// `text` as a request's host is spelled, unless no request can have it.
fn host_name(text: &str) -> Option<String> {
    let name = text.trim();
    let is_ipv6 = name.starts_with('[') && name.ends_with(']');
    let is_name = is_ipv6 || !name.contains([':', '/', '*', '@', ' ']);
    is_name.then(|| name.strip_suffix('.').unwrap_or(name).to_lowercase())
}
