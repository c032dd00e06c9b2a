"""HLS playlists, as RFC 8216 and its second edition define them."""
