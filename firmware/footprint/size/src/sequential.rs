//! The calls of sequential-storage that match norlog's keys and logs. It has only an async API.

use core::hint::black_box;

use embedded_storage_async::nor_flash::MultiwriteNorFlash;
use sequential_storage::cache::key_pointers::ArrayKeyPointers;
use sequential_storage::cache::page_pointers::ArrayPagePointers;
use sequential_storage::cache::page_states::ArrayPageStates;
use sequential_storage::cache::{Cache, CacheImpl, Uncached};
use sequential_storage::map::{MapConfig, MapItemIter, MapStorage};
use sequential_storage::queue::{QueueConfig, QueueIterator, QueueStorage};

use crate::{any, keep, keep_future};

/// Keys of one length take less code than those of any.
type Key = [u8; 12];

type Map<F, C> = MapStorage<Key, F, C>;
type Queue<F, C> = QueueStorage<F, C>;

/// The map at its smallest, without a cache.
pub fn least<F: MultiwriteNorFlash + 'static>() {
    settings::<F, Cache<Uncached, Uncached, Uncached, Key>>();
}

/// The map and the queue, with the caches that the benchmarks give them.
pub fn everything<F: MultiwriteNorFlash + 'static>() {
    type States = ArrayPageStates<64>;
    type Pointers = ArrayPagePointers<64>;
    map::<F, Cache<States, Pointers, ArrayKeyPointers<Key, 64>, Key>>();
    queue::<F, Cache<States, Pointers, Uncached>>();
}

fn some<T>() -> &'static mut T {
    any()
}

/// Fetching, storing and removing values of bytes.
fn settings<F: MultiwriteNorFlash + 'static, C: CacheImpl<Key> + 'static>() {
    keep!(MapConfig<F>: try_new);
    black_box(Map::<F, C>::new as *const ());
    keep_future(|| some::<Map<F, C>>().fetch_item::<&[u8]>(any(), any()));
    keep_future(|| some::<Map<F, C>>().store_item::<&[u8]>(any(), any(), any()));
    keep_future(|| some::<Map<F, C>>().remove_item(any(), any()));
}

/// The same, with listing and erasing.
fn map<F: MultiwriteNorFlash + 'static, C: CacheImpl<Key> + 'static>() {
    settings::<F, C>();
    keep_future(|| some::<Map<F, C>>().erase_all());
    keep_future(|| some::<Map<F, C>>().fetch_all_items(any()));
    keep_future(|| some::<MapItemIter<'_, Key, F, C>>().next::<&[u8]>(any()));
}

/// Pushing, reading, popping and erasing, and the space that is left.
fn queue<F: MultiwriteNorFlash + 'static, C: CacheImpl<()> + 'static>() {
    keep!(QueueConfig<F>: try_new);
    black_box(Queue::<F, C>::new as *const ());
    keep_future(|| some::<Queue<F, C>>().push(any(), any()));
    keep_future(|| some::<Queue<F, C>>().pop(any()));
    keep_future(|| some::<Queue<F, C>>().iter());
    keep_future(|| some::<QueueIterator<'_, F, C>>().next(any()));
    keep_future(|| some::<Queue<F, C>>().space_left());
    keep_future(|| some::<Queue<F, C>>().erase_all());
}
