// Starts Swagger UI. Left alone, it would send the schema's address to a public validator.
window.SwaggerUIBundle({
  url: "openapi.json",
  dom_id: "#reference",
  deepLinking: true,
  validatorUrl: null,
});
