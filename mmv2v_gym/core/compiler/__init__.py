"""How the core is compiled and cached, and the number types that it uses. It holds no physics."""
