//! The page of `floey explain`, in a real browser.

use std::io::Write;

use floey_testsuite::{Answer, entries, suite};
use pretty_assertions::assert_eq;
use serde_json::Value;

use crate::{Desk, FLOEY};

/// What `page.html` shows at this address once its script has run. `None` without Chromium.
fn shown(desk: &Desk, address: &str) -> Option<String> {
    let mut browser = desk.command("chromium");
    browser.args([
        "--headless",
        "--no-sandbox",
        "--disable-gpu",
        "--disable-background-networking",
        "--dump-dom",
    ]);
    browser.arg(format!("--user-data-dir={}", desk.path("profile").display()));
    let Ok(done) =
        browser.arg(format!("file://{}#{address}", desk.path("page.html").display())).output()
    else {
        // Written past the test harness, which would hide it.
        _ = writeln!(std::io::stderr(), "skipped: the test of `floey explain` needs `chromium`");
        return None;
    };
    let page = String::from_utf8(done.stdout).unwrap();
    Some(page[page.find("<body>").unwrap()..page.find("<script").unwrap()].into())
}

#[test]
fn the_page_shows_each_view_and_keeps_text_as_text() {
    let name = "<img src=x onerror=alert(1)>.floey";
    let source = std::fs::read_to_string(suite().join("examples/shipping.floey")).unwrap();
    let desk = Desk::with(name, source.replace("+ 40.", "+ 40. -- </script><b>bold"));
    Answer::of(
        desk.command(FLOEY).args(["explain", "-O1", name, "-o", "page.html", "--", "12", "True"]),
        b"",
    )
    .success();
    assert!(!desk.read("page.html").contains("http:"));

    let Some(passes) = shown(&desk, "passes") else { return };
    let marks = [
        "class=\"gone\"",
        "class=\"new\"",
        "href=\"#source/0/",
        "operations executed",
        "verified 1 of 1 functions",
        "class=\"summary\">Reuse ",
        "that changed nothing</button>",
        "Rtl: instructions executed",
    ];
    assert_eq!(marks.iter().find(|mark| !passes.contains(*mark)), None, "{passes}");
    let positions = [">reduce<", ">sink<", ">lower<", ">translate<", ">regalloc<"]
        .map(|pass| passes.find(pass).unwrap());
    assert!(positions.is_sorted());
    assert!(!passes.contains(">invariant<"), "a pass that changed nothing is folded away");
    let graphs = shown(&desk, "graphs").unwrap();
    assert_eq!(
        graphs.matches("viewBox").count(),
        5,
        "two trees, the flow, interference and live ranges"
    );
    assert_eq!(graphs.matches("class=\"legend\"").count(), 5);
    let source = shown(&desk, "source/0/9").unwrap();
    assert!(source.contains(
        "class=\"marked\">    byAir &lt;- weight * 9 + 40. -- &lt;/script&gt;&lt;b&gt;bold"
    ));
    assert!(source.contains("&lt;img src=x") && !source.contains("<img"));
}

/// What `page.html` gives its script.
fn data(desk: &Desk) -> Value {
    let page = desk.read("page.html");
    let (_, rest) = page.split_once("id=\"data\">").unwrap();
    serde_json::from_str(rest.split_once("</script>").unwrap().0).unwrap()
}

const BRIL: &str = "# ARGS: 5
@main(v1: int) { v12: int = add v1 v1; v12: int = mul v12 v1; print v12; }";

#[test]
fn arguments_come_from_the_comment_unless_others_are_given() {
    let desk = Desk::with("p.bril", BRIL);
    for (words, used) in [("", "5"), (" -- 7", "7")] {
        desk.floey(&format!("explain p.bril -o page.html{words}")).success();
        let data = data(&desk);
        assert_eq!((&data["args"][0], &data["versions"][0]["count"]), (&used.into(), &3.into()));
    }
    desk.write("p.bril", BRIL.replace('5', "five"));
    let answer = desk.floey("explain p.bril -o page.html");
    assert!(answer.status == 0 && answer.err.contains("`five` is not a value"), "{}", answer.err);
    assert_eq!(data(&desk)["versions"][0]["count"], Value::Null);
}

#[test]
fn each_step_says_what_it_does_and_a_group_spans_its_members() {
    let desk = Desk::with("p.bril", BRIL);
    desk.floey("explain p.bril -o page.html").success();
    let data = data(&desk);
    let steps = data["steps"].as_array().unwrap();
    assert_eq!(steps.iter().find(|step| step["summary"] == ""), None);
    let lowering: Vec<&Value> =
        steps.iter().filter(|step| step["pass"].as_str().unwrap().starts_with("lower")).collect();
    let [lower, first, .., last] = lowering[..] else { panic!("{lowering:?}") };
    assert_eq!([&lower["before"], &lower["after"]], [&first["before"], &last["after"]]);
    let form = |side: &str| &data["versions"][lower[side].as_u64().unwrap() as usize]["form"];
    assert_eq!([form("before"), form("after")], ["Tree", "Rtl"]);
}

#[test]
fn drawings_keep_names_that_end_in_digits_readable() {
    let desk = Desk::with("p.bril", BRIL);
    desk.floey("explain p.bril -o page.html").success();
    let drawing = data(&desk)["drawings"][0]["svg"].to_string();
    assert!(
        drawing.contains(">v12 ← v1 + v1<") && drawing.contains(">v12#2 ← v12 * v1<"),
        "{drawing}"
    );
}

#[test]
fn every_example_can_be_drawn() {
    let desk = Desk::new();
    for path in entries(&suite().join("examples"))
        .iter()
        .filter(|path| floey::Format::of_path(path).is_some())
    {
        Answer::of(desk.command(FLOEY).args(["explain", "-o", "page.html"]).arg(path), b"")
            .success();
        assert!(desk.read("page.html").contains("Decision tree of the source"));
    }
}

#[test]
fn names_stay_text_in_drawings() {
    let program = r#"{"functions": [{"name": "</text><a>\"", "args": [{"name": "<i>", "type": "int"}], "instrs": []}]}"#;
    let desk = Desk::with("p.json", program);
    desk.floey("explain p.json -o page.html").success();
    assert!(desk.read("page.html").contains("&lt;/text>&lt;a>\\\"(&lt;i>"));
    assert!(desk.floey("opt --emit dot p.json").success().contains(r#"digraph "</text><a>\"#));
}

#[test]
fn the_page_of_a_large_program_stays_small() {
    let body: String = (0..20_000).map(|n| format!("x <- x * {n} xor y. y <- y + x.\n")).collect();
    let desk =
        Desk::with("p.floey", format!("main: f fun f(x, y: Int): Int {{ {body} return x }}"));
    desk.floey("explain -O1 p.floey -o page.html").success();
    let page = desk.read("page.html");
    assert!(page.len() < 4 << 20 && page.contains("more lines"), "{}", page.len());
}
