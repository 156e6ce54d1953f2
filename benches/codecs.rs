//! The hot loop of every method and filter, in both directions: `cargo bench --bench codecs
//! [NAME]`.
//!
//! The input is the samples of corpus/, or the file that `LUISA_BENCH_FILE` names.

use criterion::{Criterion, Throughput};
use std::time::Duration;

fn main() {
    let samples =
        ["prose.txt", "words.txt", "tides.csv", "server.log"].map(|name| format!("corpus/{name}"));
    let paths = std::env::var("LUISA_BENCH_FILE").map_or(samples.to_vec(), |path| vec![path]);
    let block: Vec<u8> =
        paths.iter().flat_map(|path| std::fs::read(path).expect("the input is readable")).collect();
    let filters = luisa::filters().into_iter().map(|filter| format!("{}+store", filter.name));
    let second = Duration::from_secs(1);
    let mut criterion = Criterion::default()
        .sample_size(10)
        .warm_up_time(second / 4)
        .measurement_time(second)
        .configure_from_args();
    for spec in luisa::methods().into_iter().map(|method| method.name.to_owned()).chain(filters) {
        let codec = luisa::codec(&spec).expect("the registry names it");
        let payload = std::cell::LazyCell::new(|| codec.encode(&block));
        let mut group = criterion.benchmark_group(&spec);
        group.throughput(Throughput::Bytes(block.len() as u64));
        group.bench_function("encode", |bencher| bencher.iter(|| codec.encode(&block)));
        group.bench_function("decode", |bencher| {
            bencher.iter(|| codec.decode(&payload, block.len()))
        });
    }
    criterion.final_summary();
}
