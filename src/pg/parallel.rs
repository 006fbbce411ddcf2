//! Parallel workers that share the pages of some heaps with their leader, and send it messages.
//!
//! Nothing here cleans up after an error. It must be raised, and the abort then stops the workers.

use super::pages::Shared;
use super::plan::Leaf;
use super::{check_interrupts, error};
use pgrx::pg_sys::{self, shm_mq_result};
use sketchdiff_compare::{Report, Result};
use std::ffi::CStr;

/// The keys of what the leader puts in shared memory.
const JOB_LENGTH: u64 = 1;
const JOB: u64 = 2;
const SCANS: u64 = 3;
const QUEUES: u64 = 4;

/// The room for one worker's messages.
const QUEUE_BYTES: usize = 512 << 10;

type ScanState = pg_sys::ParallelBlockTableScanDescData;

/// The state of each leaf's scan, in the order of the leaves.
#[derive(Clone, Copy)]
pub struct Scans(*mut ScanState);

impl Scans {
    /// # Safety
    /// `leaf` must be less than the number of leaves that the workers were launched with.
    pub unsafe fn of(self, leaf: usize) -> Shared {
        // SAFETY: the caller vouches for it.
        Shared(unsafe { self.0.add(leaf) })
    }
}

/// The leader's end.
pub struct Workers {
    context: *mut pg_sys::ParallelContext,
    pub scans: Scans,
    /// Those of the workers that have not hung up.
    queues: Vec<*mut pg_sys::shm_mq_handle>,
}

impl Workers {
    /// Starts up to `wanted` workers, as many as the server has to spare. Each calls the library's
    /// function `entry`, with this session's role, settings and snapshot.
    pub fn launch(entry: &CStr, wanted: usize, job: &[u8], leaves: &[Leaf]) -> Self {
        let (library, scan_bytes) = (c"$libdir/sketchdiff", leaves.len() * size_of::<ScanState>());
        // SAFETY: this is the sequence of `access/transam/README.parallel`, and each part of the
        // shared memory is as large as was estimated.
        unsafe {
            pg_sys::EnterParallelMode();
            let context =
                pg_sys::CreateParallelContext(library.as_ptr(), entry.as_ptr(), wanted as i32);
            let sizes = [
                size_of::<usize>(),
                job.len(),
                scan_bytes,
                wanted * QUEUE_BYTES,
            ];
            let estimate = &mut (*context).estimator;
            estimate.space_for_chunks += sizes
                .iter()
                .map(|size| size.next_multiple_of(64))
                .sum::<usize>();
            estimate.number_of_keys += sizes.len();
            pg_sys::InitializeParallelDSM(context);
            let share = |key: u64| {
                let part = pg_sys::shm_toc_allocate((*context).toc, sizes[key as usize - 1]);
                pg_sys::shm_toc_insert((*context).toc, key, part);
                part
            };
            share(JOB_LENGTH).cast::<usize>().write(job.len());
            share(JOB).cast::<u8>().copy_from(job.as_ptr(), job.len());
            let (scans, rooms) = (Scans(share(SCANS).cast()), share(QUEUES));
            scans.0.write_bytes(0, leaves.len());
            for (index, leaf) in leaves.iter().enumerate() {
                check_interrupts();
                scans.of(index).begin(leaf);
            }
            // A server that is out of segments gives private memory, and no workers.
            let each = (0..(*context).nworkers as usize).map(|worker| {
                let queue =
                    pg_sys::shm_mq_create(rooms.byte_add(worker * QUEUE_BYTES), QUEUE_BYTES);
                pg_sys::shm_mq_set_receiver(queue, pg_sys::MyProc);
                pg_sys::shm_mq_attach(queue, (*context).seg, std::ptr::null_mut())
            });
            let mut queues: Vec<_> = each.collect();
            pg_sys::LaunchParallelWorkers(context);
            queues.truncate((*context).nworkers_launched as usize);
            for (worker, &queue) in queues.iter().enumerate() {
                pg_sys::shm_mq_set_handle(queue, (*(*context).worker.add(worker)).bgwhandle);
            }
            Self {
                context,
                scans,
                queues,
            }
        }
    }

    /// Gives `take` the messages that have come, or if it is to `wait`, all that ever will.
    fn receive(&mut self, wait: bool, take: &mut dyn FnMut(&[u8]) -> Result<()>) -> Result<()> {
        let mut index = 0;
        while let Some(&queue) = self.queues.get(index) {
            let (mut length, mut start) = (0, std::ptr::null_mut());
            // SAFETY: the queue is attached, and a message lasts until the next is asked for.
            unsafe {
                match pg_sys::shm_mq_receive(queue, &mut length, &mut start, !wait) {
                    shm_mq_result::SHM_MQ_SUCCESS => {
                        take(std::slice::from_raw_parts(start.cast(), length))?
                    }
                    shm_mq_result::SHM_MQ_WOULD_BLOCK => index += 1,
                    _ => pg_sys::shm_mq_detach(self.queues.swap_remove(index)),
                }
            }
            check_interrupts();
        }
        Ok(())
    }

    /// Gives `take` the messages that have come.
    pub fn poll(&mut self, take: &mut dyn FnMut(&[u8]) -> Result<()>) -> Result<()> {
        self.receive(false, take)
    }

    /// Gives `take` the rest of the messages, raises any worker's error, and says how many ran.
    pub fn finish(mut self, take: &mut dyn FnMut(&[u8]) -> Result<()>) -> Result<usize> {
        self.receive(true, take)?;
        // SAFETY: the context is ours, and is not used again.
        unsafe {
            pg_sys::WaitForParallelWorkersToFinish(self.context);
            let launched = (*self.context).nworkers_launched as usize;
            pg_sys::DestroyParallelContext(self.context);
            pg_sys::ExitParallelMode();
            Ok(launched)
        }
    }
}

/// A worker's end.
pub struct Leader {
    pub scans: Scans,
    queue: *mut pg_sys::shm_mq_handle,
}

impl Leader {
    /// Waits until the queue has room for all of a message.
    pub fn send(&mut self, message: &[u8]) -> Result<()> {
        let (length, start) = (message.len(), message.as_ptr().cast());
        // SAFETY: the queue is attached, and the call copies the bytes.
        let outcome = unsafe {
            #[cfg(feature = "pg14")]
            let outcome = pg_sys::shm_mq_send(self.queue, length, start, false);
            #[cfg(not(feature = "pg14"))]
            let outcome = pg_sys::shm_mq_send(self.queue, length, start, false, true);
            outcome
        };
        match outcome {
            shm_mq_result::SHM_MQ_SUCCESS => Ok(()),
            _ => Err(Report::new("57014", "the leader of a parallel scan has stopped").into()),
        }
    }
}

/// Runs `work` on the job that [`Workers::launch`] was given.
///
/// # Safety
/// The arguments must be those that the server passed to the worker's entry function.
pub unsafe fn work(
    segment: *mut pg_sys::dsm_segment,
    contents: *mut pg_sys::shm_toc,
    work: fn(&[u8], Leader) -> Result<()>,
) {
    // SAFETY: the leader has filled in each part, and has made a queue for each worker.
    let run = || unsafe {
        let part = |key| pg_sys::shm_toc_lookup(contents, key, false);
        let queue = part(QUEUES).byte_add(pg_sys::ParallelWorkerNumber as usize * QUEUE_BYTES);
        pg_sys::shm_mq_set_sender(queue.cast(), pg_sys::MyProc);
        let leader = Leader {
            scans: Scans(part(SCANS).cast()),
            queue: pg_sys::shm_mq_attach(queue.cast(), segment, std::ptr::null_mut()),
        };
        work(
            std::slice::from_raw_parts(part(JOB).cast(), *part(JOB_LENGTH).cast()),
            leader,
        )
    };
    if let Err(failure) = error::catch(run) {
        // SAFETY: no frame between here and the server has anything to drop.
        unsafe { error::raise(error::prepare(failure)) }
    }
}
