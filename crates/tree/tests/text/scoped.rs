use floey_tree::Flow;
use floey_tree::analysis::Scoped;

use crate::sum;

#[test]
fn the_facts_that_are_kept_are_those_of_the_dominators() {
    let flow = Flow::new(&sum().functions.values()[0]);
    let (mut scoped, mut kept) = (Scoped::new(&flow, 0), Vec::new());
    for node in flow.order() {
        scoped.enter(node, |at, fact| assert_eq!((kept.pop(), kept.len()), (Some(fact), at)));
        kept.push(node);
        assert_eq!(scoped.learn(node), flow.depth(node));
        let dominators: Vec<_> = flow.order().filter(|&it| flow.dominates(it, node)).collect();
        assert_eq!(kept, dominators);
    }
}
