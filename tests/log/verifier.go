// Verifier audits a log with Go's x/mod/sumdb packages, following docs/log-protocol.md.
// It shares no code with accjs. It reads a request as JSON, and prints the log's entries.
package main

import (
	"bytes"
	"crypto/ed25519"
	"crypto/sha256"
	"encoding/base64"
	"encoding/binary"
	"encoding/json"
	"fmt"
	"io"
	"log"
	"net/http"
	"os"
	"strconv"
	"strings"

	"golang.org/x/mod/sumdb/note"
	"golang.org/x/mod/sumdb/tlog"
)

type request struct {
	Log, Key    string
	Witness     string   // If set, it must have cosigned every staple.
	Checkpoints []string // Each must be a prefix of the log as it is now.
	Staples     []string
}

type entry struct {
	URL      string `json:"url"`
	Version  string `json:"version"`
	Exchange string `json:"exchange"`
}

func must[T any](value T, err error) T {
	if err != nil {
		log.Fatal(err)
	}
	return value
}

func require(holds bool, format string, values ...any) {
	if !holds {
		log.Fatalf(format, values...)
	}
}

func get(url string) []byte {
	response := must(http.Get(url))
	defer response.Body.Close()
	require(response.StatusCode == 200, "%s: %s", url, response.Status)
	return must(io.ReadAll(response.Body))
}

// Go's paths name the tile height and say "data"; those of C2SP do not.
func tilePath(tile tlog.Tile) string {
	return strings.Replace(strings.Replace(tile.Path(), "tile/8/", "/tile/", 1), "data", "entries", 1)
}

func openCheckpoint(text string, key note.Verifier) tlog.Tree {
	lines := strings.Split(must(note.Open([]byte(text), note.VerifierList(key))).Text, "\n")
	require(len(lines) == 4 && lines[0] == key.Name(), "unexpected checkpoint: %q", text)
	return tlog.Tree{N: must(strconv.ParseInt(lines[1], 10, 64)), Hash: must(tlog.ParseHash(lines[2]))}
}

func parseEntry(leaf []byte) entry {
	require(leaf[0] == 1, "unknown entry format")
	urlEnd := 75 + int(binary.BigEndian.Uint16(leaf[73:]))
	version := leaf[urlEnd+2:]
	require(len(version) == int(binary.BigEndian.Uint16(leaf[urlEnd:])), "wrong version length")
	return entry{string(leaf[75:urlEnd]), string(version), fmt.Sprintf("%x", leaf[41:73])}
}

type hashes []tlog.Hash

func (stored hashes) ReadHashes(indexes []int64) (found []tlog.Hash, err error) {
	for _, index := range indexes {
		found = append(found, stored[index])
	}
	return found, nil
}

func (stored hashes) requirePrefix(tree tlog.Tree, size int64) {
	require(tree.N <= size, "a checkpoint of size %d was served, but the log has %d entries", tree.N, size)
	root := tlog.Hash(sha256.Sum256(nil))
	if tree.N > 0 {
		root = must(tlog.TreeHash(tree.N, stored))
	}
	require(root == tree.Hash, "the checkpoint of size %d does not match the entries", tree.N)
}

// readLog rebuilds the tree from the entries, and compares every tile with it.
func readLog(base string, size int64) (entries []entry, stored hashes) {
	entries = []entry{}
	for _, tile := range tlog.NewTiles(8, 0, size) {
		if tile.L == 0 && int64(len(entries))+int64(tile.W) == min(size, (tile.N+1)*256) {
			bundle := get(base + tilePath(tlog.Tile{H: 8, L: -1, N: tile.N, W: tile.W}))
			for len(bundle) > 0 {
				end := 2 + int(binary.BigEndian.Uint16(bundle))
				stored = append(stored, must(tlog.StoredHashes(int64(len(entries)), bundle[2:end], stored))...)
				entries = append(entries, parseEntry(bundle[2:end]))
				bundle = bundle[end:]
			}
		}
	}
	require(int64(len(entries)) == size, "the bundles hold %d entries, not %d", len(entries), size)
	for _, tile := range tlog.NewTiles(8, 0, size) {
		served := get(base + tilePath(tile))
		require(bytes.Equal(served, must(tlog.ReadTileData(tile, stored))), "%s is wrong", tilePath(tile))
	}
	return entries, stored
}

func min(a, b int64) int64 {
	if a < b {
		return a
	}
	return b
}

// cosigner verifies https://c2sp.org/tlog-cosignature.
type cosigner struct {
	name  string
	typed []byte
}

func (c cosigner) Name() string { return c.name }

func (c cosigner) KeyHash() uint32 {
	sum := sha256.Sum256(append([]byte(c.name+"\n"), c.typed...))
	return binary.BigEndian.Uint32(sum[:])
}

func (c cosigner) Verify(text, signature []byte) bool {
	message := fmt.Sprintf("cosignature/v1\ntime %d\n%s", binary.BigEndian.Uint64(signature), text)
	return c.typed[0] == 4 && ed25519.Verify(c.typed[1:], []byte(message), signature[8:])
}

func checkStaple(text string, key note.Verifier, witness string) tlog.Tree {
	statement, rest, _ := strings.Cut(text, "c2sp.org/tlog-proof@v1\n")
	proofText, checkpoint, _ := strings.Cut(rest, "\n\n")
	tree := openCheckpoint(checkpoint, key)
	if witness != "" {
		parts := strings.SplitN(witness, "+", 3)
		verifier := cosigner{parts[0], must(base64.StdEncoding.DecodeString(parts[2]))}
		must(note.Open([]byte(checkpoint), note.VerifierList(verifier)))
	}

	lines := strings.Split(proofText, "\n")
	leaf := must(base64.StdEncoding.DecodeString(strings.TrimPrefix(lines[0], "extra ")))
	index := must(strconv.ParseInt(strings.TrimPrefix(lines[1], "index "), 10, 64))
	var proof tlog.RecordProof
	for _, line := range lines[2:] {
		proof = append(proof, must(tlog.ParseHash(line)))
	}
	require(tlog.CheckRecord(proof, tree.N, tree.Hash, index, tlog.RecordHash(leaf)) == nil, "wrong inclusion proof")

	signed := must(note.Open([]byte(statement), note.VerifierList(key))).Text
	start := fmt.Sprintf("accjs staple v1\nlog %s\ntree %d %s\nlatest %d\nissued ", key.Name(), tree.N, tree.Hash, index)
	require(strings.HasPrefix(signed, start), "the statement is about another proof")
	return tree
}

func main() {
	var asked request
	require(json.NewDecoder(os.Stdin).Decode(&asked) == nil, "malformed request")
	key := must(note.NewVerifier(asked.Key))
	head := openCheckpoint(string(get(asked.Log+"/checkpoint")), key)
	entries, stored := readLog(asked.Log, head.N)
	stored.requirePrefix(head, head.N)
	for _, checkpoint := range asked.Checkpoints {
		stored.requirePrefix(openCheckpoint(checkpoint, key), head.N)
	}
	for _, staple := range asked.Staples {
		stored.requirePrefix(checkStaple(staple, key, asked.Witness), head.N)
	}
	for index, logged := range entries {
		exchange := get(fmt.Sprintf("%s/entry/%d/exchange", asked.Log, index))
		require(fmt.Sprintf("%x", sha256.Sum256(exchange)) == logged.Exchange, "entry %d has other bytes", index)
	}
	os.Stdout.Write(must(json.Marshal(entries)))
}
