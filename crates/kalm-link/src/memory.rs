//! The one copy of the learned room that lies between the canceller and the host's project.

use kalm_dsp::{Canceller, Error, Format, Room};

use crate::Slot;

/// A room, and a `Note` of whatever else the host needs to use it again.
///
/// Its methods wait and allocate, so the audio thread reaches it only through a [`Courier`](crate::Courier).
pub struct RoomMemory<Note = ()>(pub(crate) Slot<Kept<Note>>);

pub(crate) struct Kept<Note> {
    room: Held,
    note: Note,
    due: Option<Request>,
}

enum Held {
    /// There is no canceller, so the room stays as the project had it. No bytes mean no room.
    Bytes(Vec<u8>),
    Live(Room, Format),
}

/// What the canceller has yet to do. Until it has, its own room is out of date and is not recorded.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Request {
    Load,
    Relearn,
}

impl<Note: Copy> RoomMemory<Note> {
    /// With no room.
    pub fn new(note: Note) -> Self {
        Self(Slot::new(Kept { room: Held::Bytes(Vec::new()), note, due: None }))
    }

    /// Readies the room for a new canceller. For a format that no canceller takes, it is kept for later.
    /// A room that turns out to be unreadable is dropped, and the error says why.
    pub fn prepare(&self, format: Format) -> Result<(), Error> {
        let kept = &mut *self.0.wait();
        kept.due = Some(Request::Load);
        if matches!(kept.room, Held::Live(_, own) if own == format) {
            return Ok(());
        }
        let bytes = kept.room.to_bytes();
        let Ok(empty) = Room::new(format) else {
            kept.room = Held::Bytes(bytes);
            return Ok(());
        };
        kept.room = Held::Live(empty, format);
        kept.read(&bytes).map(drop)
    }

    /// Takes a project's room, from [`RoomMemory::save`]. Without a usable room a running canceller keeps what it has
    /// learned, since a preset must not let the echo back in.
    pub fn load(&self, bytes: &[u8], note: Note) -> Result<(), Error> {
        let kept = &mut *self.0.wait();
        if kept.read(bytes)? {
            (kept.note, kept.due) = (note, Some(Request::Load));
        }
        Ok(())
    }

    /// The room in its saved format, or no bytes if nothing is learned.
    pub fn save(&self) -> (Vec<u8>, Note) {
        let kept = self.0.wait();
        (kept.room.to_bytes(), kept.note)
    }

    /// Has the canceller learn afresh. The room goes at once, since no audio may be running.
    pub fn relearn(&self, note: Note) {
        let kept = &mut *self.0.wait();
        kept.room = match kept.room {
            Held::Live(_, format) if let Ok(empty) = Room::new(format) => Held::Live(empty, format),
            _ => Held::Bytes(Vec::new()),
        };
        (kept.note, kept.due) = (note, Some(Request::Relearn));
    }

    /// Brings a canceller that is not playing up to date, and returns the note that goes with its room.
    pub fn deliver(&self, canceller: &mut Canceller) -> Note {
        let kept = &mut *self.0.wait();
        kept.deliver(canceller);
        kept.note
    }

    /// Copies what a canceller that has stopped playing has learned.
    pub fn record(&self, canceller: &Canceller, note: Note) {
        self.0.wait().record(canceller, note);
    }
}

impl<Note> Kept<Note> {
    /// Whether `bytes` have replaced the room.
    fn read(&mut self, bytes: &[u8]) -> Result<bool, Error> {
        match &mut self.room {
            Held::Bytes(stored) => *stored = bytes.to_vec(),
            Held::Live(..) if bytes.is_empty() => return Ok(false),
            Held::Live(room, format) => match Room::from_bytes(bytes, *format)? {
                loaded if loaded.is_empty() => return Ok(false),
                loaded => *room = loaded,
            },
        }
        Ok(true)
    }

    /// Carries out the request that is due, and returns it.
    pub(crate) fn deliver(&mut self, canceller: &mut Canceller) -> Option<Request> {
        let Held::Live(room, _) = &self.room else { return None };
        match self.due? {
            Request::Load => canceller.load_room(room),
            Request::Relearn => canceller.relearn(),
        }
        self.due.take()
    }

    pub(crate) fn record(&mut self, canceller: &Canceller, note: Note) {
        if let (Held::Live(room, _), None) = (&mut self.room, self.due) {
            canceller.save_room(room);
            self.note = note;
        }
    }
}

impl Held {
    fn to_bytes(&self) -> Vec<u8> {
        match self {
            Self::Bytes(bytes) => bytes.clone(),
            Self::Live(room, _) if room.is_empty() => Vec::new(),
            Self::Live(room, _) => room.to_bytes(),
        }
    }
}
