"""The broker inside the service. It writes straight to the inbox, and acknowledges only what that has committed."""
