//! Every way of making room works on the image that the first release could not change any more.

use norlog::{DEFAULT_RAM, SMALL_RAM};

use crate::load;
use crate::store::{Store, pattern};

fn each_works_first<const RAM: usize>() {
    let steps: [fn(&mut Store<RAM>); 7] = [
        |store| store.delete(b"key"),
        |store| store.remove("/f0"),
        |store| store.remove("/f1"),
        |store| store.truncate("/f0", 0),
        |store| store.truncate("/f1", 50_001),
        |store| {
            let content = store.model.entries["/f0"].content.as_ref();
            store.truncate("/f0", content.unwrap().len() - 1);
        },
        |store| (0..5000).for_each(|round| store.put(b"key", 0, &pattern(round, 5))),
    ];
    for step in steps {
        let mut case = load("wedged");
        // The store that does the step has read nothing yet.
        let mut store = Store::unread(&case.flash, case.config);
        store.model = case.mount::<RAM>(case.config.read_only()).model;
        step(&mut store);
        case.assert_holds(&store);
    }
}

#[test]
fn a_delete_a_removal_a_truncation_and_puts_each_work_first() {
    each_works_first::<DEFAULT_RAM>();
}

#[test]
fn each_works_first_with_small_ram() {
    each_works_first::<SMALL_RAM>();
}
