// Package snapshot reads and writes the stream that carries a cache across a
// restart (-e) or between servers (slabd dump and slabd restore), and looks
// after the file that holds it.
//
// The stream is logical: it lists items and says nothing of slabs or pages, so
// it outlives a change of version or of settings. Integers are little-endian.
//
//	stream   = preamble block...
//	preamble = magic[8] version:u32 crc:u32
//	block    = length:u32 payload[length] crc:u32
//
// Each crc is the CRC-32C of every byte before it but the earlier crc fields,
// so a block that is lost, repeated or out of order fails its check. The
// payloads, joined, are:
//
//	header record... end
//	header = saved:i64 highestCAS:u64 flushAt:i64
//	record = keyLength:u8 bits:u8 uses:u8 flags:u32 age:u32 size:u32
//	         expires:i64 cas:u64 key[keyLength] value[size]
//	end    = 0:u8 records:u64
//
// The high five of a record's bits are its Kind, which in version 1 is Plain.
// Only a value may span blocks. The preamble keeps its layout in every version,
// which is how a newer stream is told from a damaged one.
package snapshot
