//! Sums, lists and neighbours' messages of any length, over an MPI communicator.
//!
//! A sum is one reduction and one broadcast, a list two gathers, and an exchange one message for
//! each neighbour. Anything longer than a piece takes as many calls as it has pieces.

use mpi::collective::SystemOperation;
use mpi::datatype::PartitionMut;
use mpi::topology::SimpleCommunicator;
use mpi::traits::{AsRaw, Communicator, CommunicatorCollectives, Destination, Root, Source};

pub(super) struct Messages {
    pub communicator: SimpleCommunicator,
    /// The most that one call to MPI carries; a multiple of eight.
    piece_bytes: usize,
}

impl Messages {
    /// A link over a duplicate of `communicator`, on which an error inside MPI ends the job.
    ///
    /// The duplicate inherits the caller's error handler. One that returns would leave a message
    /// unsent without a word, since the `mpi` crate drops the codes, and no rank could tell the others.
    pub fn new(communicator: &impl Communicator, piece_bytes: usize) -> Self {
        let communicator = communicator.duplicate();
        // SAFETY: the communicator is alive, and the handler is one of MPI's own.
        unsafe {
            mpi::ffi::MPI_Comm_set_errhandler(
                communicator.as_raw(),
                mpi::ffi::RSMPI_ERRORS_ARE_FATAL,
            )
        };
        Self { communicator, piece_bytes }
    }

    /// One rank adds and tells the others, since `MPI_Allreduce` may round differently on each,
    /// and ranks that then disagreed on when to stop would wait for each other for ever.
    pub fn sum(&self, values: &mut [f64]) {
        let first = self.communicator.process_at_rank(0);
        for piece in values.chunks_mut(self.piece_bytes / size_of::<f64>()) {
            match first.is_self() {
                true => {
                    let terms = piece.to_vec();
                    first.reduce_into_root(&terms, piece, SystemOperation::sum());
                }
                false => first.reduce_into(piece, SystemOperation::sum()),
            }
            first.broadcast_into(piece);
        }
    }

    pub fn gather(&self, bytes: &[u8]) -> Vec<Vec<u8>> {
        let mut lengths = vec![0usize; self.communicator.size() as usize];
        self.communicator.all_gather_into(&bytes.len(), &mut lengths[..]);
        let total: usize = lengths.iter().sum();
        // An empty slice of bytes has the address 1, which Open MPI takes for `MPI_IN_PLACE`.
        let bytes = if bytes.is_empty() { &bytemuck::bytes_of(&total)[..0] } else { bytes };
        if total == 0 || total > self.piece_bytes {
            let part = |(length, rank)| self.broadcast(bytes, length, rank);
            return lengths.into_iter().zip(0..).map(part).collect();
        }
        let counts: Vec<i32> = lengths.iter().map(|&length| length as i32).collect();
        let start = |end: &mut i32, &count: &i32| Some(std::mem::replace(end, *end + count));
        let (starts, mut all) = (Vec::from_iter(counts.iter().scan(0, start)), vec![0u8; total]);
        let mut parts = PartitionMut::new(&mut all[..], &counts[..], &starts[..]);
        self.communicator.all_gather_varcount_into(bytes, &mut parts);
        let part = |(&start, length): (&i32, usize)| all[start as usize..][..length].to_vec();
        starts.iter().zip(lengths).map(part).collect()
    }

    fn broadcast(&self, own: &[u8], length: usize, rank: i32) -> Vec<u8> {
        let sender = self.communicator.process_at_rank(rank);
        let mut bytes = if sender.is_self() { own.to_vec() } else { vec![0; length] };
        bytes.chunks_mut(self.piece_bytes).for_each(|piece| sender.broadcast_into(piece));
        bytes
    }

    /// Every send has begun before the first receive waits, so no cycle of ranks can lock. A message
    /// ends with its first piece that is not full, which may be empty.
    pub fn exchange(&self, messages: &[(usize, Vec<u8>)], sources: &[usize]) -> Vec<Vec<u8>> {
        let process = |rank: usize| self.communicator.process_at_rank(rank as i32);
        let receive = |&rank: &usize| {
            let (mut message, mut pieces) = (process(rank).receive_vec::<u8>().0, 1);
            while message.len() == pieces * self.piece_bytes {
                message.extend(process(rank).receive_vec::<u8>().0);
                pieces += 1;
            }
            message
        };
        mpi::request::scope(|scope| {
            let mut sends = Vec::new();
            for (rank, message) in messages {
                let pieces = message.chunks_exact(self.piece_bytes);
                let last = pieces.remainder();
                sends.extend(pieces.chain([last]).map(|p| process(*rank).immediate_send(scope, p)));
            }
            let received = sources.iter().map(receive).collect();
            sends.into_iter().for_each(|send| send.wait_without_status());
            received
        })
    }
}
