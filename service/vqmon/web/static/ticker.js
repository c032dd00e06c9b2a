// A worker's timer is not slowed when its tab is hidden, as the page's own are.
setInterval(() => postMessage(null), 2000);
